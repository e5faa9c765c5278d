"""Play the leaderboard with this folder's agents, and write it into the manual.

Usage, in a checkout: python -m agents.publish [--store STORE] [ID ...]

With no id it only rewrites the pages from leaderboard.json. It resumes if stopped.
"""

import argparse
import json
import os
import re
from pathlib import Path

from comp_env.studies import run_leaderboard
from comp_env.studies.published.leaderboard_text import sections

HERE = Path(__file__).resolve().parent
BOARD = HERE / "leaderboard.json"
PAGES = [HERE.parent / "docs" / name for name in ("leaderboard.md", "controls-and-transfer.md")]
GUESTS = {
    "CoMP-DC-v0": {},
    "CoMP-DC-traffic-v0": {"file_values": "agents.file_values:traffic"},
    "CoMP-DC-backhaul-v0": {
        "file_values": "agents.file_values:backhaul",
        "file_values, steering": "agents.file_values:backhaul_steered",
    },
    "CoMP-DC-stale-v0": {"file_values": "agents.file_values:stale"},
    "CoMP-DC-link-v0": {"link_predictor": "agents.link_predictor:link"},
}


def play(task, **options):
    """Replace the task's tables in leaderboard.json."""
    runs = os.path.relpath(HERE / "seeds")  # an unusual run is labelled with its path
    new = run_leaderboard(GUESTS[task], env=task, runs=runs, spot_check=True, **options)
    old = json.loads(BOARD.read_text())
    tables = [table for table in old["tables"] if table["task"] != task] + new["tables"]
    tables.sort(key=lambda table: [*GUESTS].index(table["task"]))
    merged = new | {"shipped": old["shipped"] | new["shipped"], "tables": tables}
    BOARD.write_text(json.dumps(merged, indent=1) + "\n")


def write_pages():
    """Each task's tables go between its `<!-- ID -->` and the next `<!-- end -->`."""
    for task, *texts in sections(json.loads(BOARD.read_text())):
        for page, tables in zip(PAGES, texts, strict=True):
            place = rf"(?<=<!-- {task} -->\n).*?(?=<!-- end -->)"
            before, after = re.split(place, page.read_text("utf-8"), maxsplit=1, flags=re.S)
            page.write_text(f"{before}\n{tables}\n\n{after}", "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("tasks", nargs="*", metavar="ID", help=", ".join(GUESTS))
    parser.add_argument("--store", default="results/leaderboard")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    for task in args.tasks:
        play(task, store=args.store, jobs=args.jobs)
    write_pages()
