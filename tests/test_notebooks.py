"""The notebooks run, keep to the public interface, and are stored with clean outputs."""

import ast
import importlib
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from traitlets.config import Config

FOLDER = Path(__file__).parents[1] / "notebooks"
SIMULATOR_NAMES = {"gain", "drop", "membership", "channel", "estimate", "plans", "fairness"}
MAX_BYTES = 250_000


@pytest.fixture(params=sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)
def path(request):
    return request.param


@pytest.fixture
def notebook(path):
    return nbformat.read(path, as_version=4)


def cells(notebook, kind):
    return [cell for cell in notebook.cells if cell.cell_type == kind]


def complaints(notebook):
    """Errors, and what went to standard error: warnings and progress bars."""
    outputs = [output for cell in cells(notebook, "code") for output in cell.outputs]
    return [each for each in outputs if each.output_type == "error" or each.get("name") == "stderr"]


def test_the_index_lists_every_notebook():
    listed = re.findall(r"\]\((.+\.ipynb)\)", (FOLDER / "README.md").read_text())
    assert listed == sorted(path.name for path in FOLDER.glob("*.ipynb"))


def test_it_runs_at_a_reduced_size(notebook, tmp_path, monkeypatch):
    monkeypatch.setenv("COMP_ENV_QUICK", "1")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    NotebookClient(
        notebook,
        timeout=600,
        resources={"metadata": {"path": str(tmp_path)}},
        config=Config({"KernelManager": {"ip": "127.0.0.1"}}),
    ).execute()
    outputs = [output for cell in cells(notebook, "code") for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_it_is_stored_after_one_clean_run(path, notebook):
    counts = [cell.execution_count for cell in cells(notebook, "code")]
    assert counts == list(range(1, len(counts) + 1))
    assert complaints(notebook) == []
    text = re.sub(r'"image/png": ".*"', "", path.read_text(encoding="utf-8"))
    assert not re.search(r"(?<![\w.])/(home|Users|root|tmp|work|opt|usr)/|[A-Z]:\\\\", text)
    assert path.stat().st_size < MAX_BYTES


def test_its_links_lead_to_files(notebook):
    text = "\n".join(cell.source for cell in cells(notebook, "markdown"))
    targets = re.findall(r"\]\(([^)#]+)", text)
    assert targets
    assert [target for target in targets if not (FOLDER / target).exists()] == []


def test_it_uses_only_public_names(notebook):
    tree = ast.parse("\n".join(cell.source for cell in cells(notebook, "code")))
    used = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            used |= {(node.module, alias.name) for alias in node.names}
        elif isinstance(node, ast.Attribute):
            assert not re.fullmatch(r"_[^_].*", node.attr)
            used.add((ast.unparse(node.value), node.attr))
    for owner, name in used:
        if owner.endswith("simulator"):
            assert name in SIMULATOR_NAMES
        elif re.fullmatch(r"comp_env(\.\w+)*", owner):
            assert name in importlib.import_module(owner).__all__, f"{owner}.{name}"
