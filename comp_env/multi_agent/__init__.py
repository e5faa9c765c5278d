"""Each BS as an agent, for PettingZoo: it sees its own surroundings, and bids on clusters."""

from comp_env._support.checks import require

require("pettingzoo", "multi-agent")

from comp_env.multi_agent.parallel import CoMPParallelEnv, parallel_env  # noqa: E402
from comp_env.multi_agent.policy import TeamPolicy  # noqa: E402

__all__ = ["CoMPParallelEnv", "TeamPolicy", "parallel_env"]
