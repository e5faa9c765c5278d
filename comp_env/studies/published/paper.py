"""Running all of the paper's studies, in a checkout."""

from pathlib import Path
from typing import Any

from comp_env._checks import require
from comp_env._files import write_atomically
from comp_env.studies.designing.study_file import read_study
from comp_env.studies.published.paper_claims import CLAIMS
from comp_env.studies.published.paper_figures import STATIC, figure_files
from comp_env.studies.published.paper_page import Section, page, verdict
from comp_env.studies.running.runner import Runner
from comp_env.studies.storing.output import MANIFEST
from comp_env.studies.storing.store import Store
from comp_env.studies.sweep import run_checked

QUICK_DROPS = 4
PUBLISHED = Path("baselines", "results")

_PLOTTED = {name: name.removesuffix("-printed") for name in CLAIMS}
STUDIES = tuple(sorted({*CLAIMS, *_PLOTTED.values(), *STATIC.values()}))


def find_checkout() -> Path:
    """The checkout that holds the working directory, or else the one installed in editable mode."""
    for folder in (Path.cwd(), *Path.cwd().parents, Path(__file__).parents[3]):
        if any((folder / "baselines" / f"{name}.toml").exists() for name in CLAIMS):
            return folder
    raise ValueError(
        "The paper's study files are in baselines/ of comp-env's repository, and are not "
        "installed. Run this in a checkout."
    )


def reproduce(checkout: Path, *, quick: bool = False, **options: Any) -> tuple[Path, str]:
    """Run the studies in baselines/, all sharing the store results/drops, and write the page.

    A full run then replaces baselines/results/ and docs/paper.md. A quick one stays in results/.
    Returns the page and its verdict. `options` are the `Runner`'s.
    """
    require("matplotlib", "plots")
    runner = Runner(store=Store(checkout / "results" / "drops"), **options)
    out = checkout / "results" / ("paper-quick" if quick else "paper")
    drops = QUICK_DROPS if quick else None
    studies = {
        name: read_study(checkout / "baselines" / f"{name}.toml", drops=drops) for name in STUDIES
    }

    results = {name: run_checked(study, out / name, runner) for name, study in studies.items()}
    if failures := [failure for each in results.values() for failure in each.failures]:
        raise ValueError(
            f"No page was written, because of failed drops: {len(failures)}. The same command "
            f"tries them again. The first: {failures[0]}"
        )
    sections = [
        Section(name, results[name], list(CLAIMS[name](results[name])), drawn, results[drawn].drops)
        for name, drawn in _PLOTTED.items()
    ]

    if quick:
        redraw(checkout, out)
        path, text = out / "paper.md", page(sections, folder=".", command="comp-env paper --quick")
    else:
        for name in STUDIES:
            for file in (MANIFEST, "summary.csv"):
                content = (out / name / file).read_bytes()
                write_atomically(checkout / PUBLISHED / name / file, content)
        redraw(checkout, checkout / PUBLISHED)
        path = checkout / "docs" / "paper.md"
        text = page(sections, folder="../baselines/results", command="comp-env paper")
    write_atomically(path, text)
    return path, verdict(sections)


def redraw(checkout: Path, folder: Path) -> None:
    """Draw every figure from the studies' summaries in `folder`, and put it beside them."""
    for name in _PLOTTED.values():
        options = read_study(checkout / "baselines" / f"{name}.toml").plot
        for file, content in figure_files(folder, name, options).items():
            write_atomically(folder / name / file, content)
