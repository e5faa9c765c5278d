"""The built wheel holds the whole package and nothing else, and runs away from the checkout."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_the_wheel_evaluates_a_shipped_agent_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        archive.extractall(tmp_path / "site")
    assert {name.split("/")[0] for name in names if ".dist-info/" not in name} == {"comp_env"}
    assert "comp_env/py.typed" in names

    program = (
        "import comp_env.cli; assert 'site' in comp_env.__file__.split(__import__('os').sep)\n"
        "comp_env.cli.main('evaluate --env CoMP-DC-small-v0 --set blocks=4 --drops 2 --jobs 1 "
        "--policy ppo --json'.split())"
    )
    variables = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, check=True)
    assert "ppo" in [row["label"] for row in json.loads(done.stdout)["rows"]]
