import runpy
import sys
from pathlib import Path

import pytest

from comp_env import studies

SCRIPTS = Path(__file__).parents[2] / "agents"


@pytest.mark.parametrize(
    "command",
    [
        *(f"{name} 120" for name in ("ppo_bare", "ppo_priorities", "maskable_ppo", "sac")),
        "easy 0",  # a rollout of PPO's defaults would take long
        "zoo/score ppo CoMP-DC-backhaul-v0 -n 8 -params n_envs:1 n_steps:8 batch_size:8",
    ],
)
def test_a_script_trains_and_evaluates_its_model(command, monkeypatch, capsys):
    name, *_ = arguments = command.split()
    evaluate = studies.evaluate
    monkeypatch.setattr(
        studies, "evaluate", lambda *args, **options: evaluate(*args, **options, drops=1, blocks=10)
    )
    monkeypatch.setattr(sys, "argv", arguments)
    runpy.run_path(str(SCRIPTS / f"{name}.py"), run_name="__main__")
    assert name.partition("/")[0] in capsys.readouterr().out.partition("Paired gain")[2]
