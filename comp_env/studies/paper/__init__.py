"""The paper's tables and figures: running their studies, and setting its numbers beside ours.

Only the command line uses it; nothing here is public.
"""

from comp_env.studies.paper.reproduction import QUICK_DROPS, find_checkout, reproduce

__all__ = ["QUICK_DROPS", "find_checkout", "reproduce"]
