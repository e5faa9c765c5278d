import sys
import textwrap
import uuid

import pytest

from comp_env.cli import main
from comp_env.studies.designing.series import Series


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def tiny():
    """Settings under which a drop takes a few milliseconds: 3 BSs and 6 UEs."""
    return {"rings": 0, "ues_per_bs": 2, "bs_antennas": 2, "ue_antennas": 2, "blocks": 20}


@pytest.fixture
def study(tiny):
    """A study as a dict: two schemes at two SNRs."""
    return {
        "drops": 3,
        "schemes": ["scp", "dc"],
        "settings": tiny,
        "grid": {"cell_edge_snr_db": [0, 10]},
    }


@pytest.fixture
def study_file(tmp_path, tiny):
    """Writes study.toml, with `top` above the tiny settings and `tables` below them."""

    def write(top="", tables=""):
        settings = "".join(f"{name} = {value}\n" for name, value in tiny.items())
        path = tmp_path / "study.toml"
        path.write_text(f"{top}\n[settings]\n{settings}{tables}\n", encoding="utf-8")
        return path

    return write


@pytest.fixture
def user_module(tmp_path):
    """Writes a module into the working folder, and returns its name."""
    name = f"mine_{uuid.uuid4().hex}"

    def write(source):
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
        sys.modules.pop(name, None)
        return name

    yield write
    sys.modules.pop(name, None)


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing is most of a tiny study's time."""
    monkeypatch.setattr("comp_env.studies.sweep.plot_files", lambda *_: {})


@pytest.fixture
def played(monkeypatch):
    """The (key, seed) of every drop that is played in this process."""
    calls, play = [], Series.play

    def recording(series, seed, after_block):
        calls.append((series.key, seed))
        return play(series, seed, after_block)

    monkeypatch.setattr(Series, "play", recording)
    return calls


@pytest.fixture
def cli(capsys):
    """Runs `comp-env` in this process; returns its exit status, output and error output."""

    def run(*arguments):
        try:
            main([str(argument) for argument in arguments])
            status = 0
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
