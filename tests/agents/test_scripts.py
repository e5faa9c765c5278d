import runpy
import sys
from pathlib import Path

import pytest

from comp_env import studies

SCRIPTS = Path(__file__).parents[2] / "agents"


@pytest.mark.parametrize("name", ["ppo_bare", "ppo_priorities", "maskable_ppo", "sac"])
def test_a_script_trains_and_evaluates_its_model(name, monkeypatch, capsys):
    evaluate = studies.evaluate
    monkeypatch.setattr(
        studies, "evaluate", lambda *args, **options: evaluate(*args, **options, drops=1, blocks=10)
    )
    monkeypatch.setattr(sys, "argv", [name, "120"])
    runpy.run_path(str(SCRIPTS / f"{name}.py"), run_name="__main__")
    assert name in capsys.readouterr().out.partition("Paired gain")[2]
