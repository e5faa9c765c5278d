"""Results as plain text."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from comp_env.config import Config
from comp_env.studies.design import value_text
from comp_env.studies.rows import RATES, Row
from comp_env.studies.statistics import Estimate

if TYPE_CHECKING:
    from comp_env.studies.results import Results

_HEADINGS = {"cell_rate": "cell rate", "edge_rate": "5th pct UE", "geometric_mean": "geo. mean UE"}
_DECIMALS = {"cell_rate": 2, "edge_rate": 3, "geometric_mean": 3}


def report(results: "Results") -> str:
    """A table of rates and ranks, one of gains, and what a reader must know about them."""
    rows = results.rows
    if not rows:
        return "No drop finished."
    drops = f"{results.drops} drop{'s' * (results.drops > 1)}"
    if rows[0].single_drop and results.drops > 1:
        drops = f"{results.drops} runs of one drop"
    parts = [results.title, f"Rates in bit/s/Hz over {drops}, seed {results.seed}"]
    parts = ["\n".join(filter(None, [*parts, _rate_table(rows)]))]
    if others := [row for row in rows if row.reference and row.label != results.reference]:
        intervals = any(row["cell_rate_gain"].low is not None for row in others)
        reference = next(row for row in rows if row.label == results.reference)
        heading = f"Paired gain over {_name(reference)} in %" + " [95% interval]" * intervals
        parts.append(f"{heading}\n{_gain_table(others)}")
    parts.append("\n".join(f"Note: {note}" for note in _notes(results)))
    return "\n\n".join(filter(None, parts))


def estimate_text(estimate: Estimate, form: str) -> str:
    """Like "+2.8 [+2.5, +3.1]", for the format `form`."""
    value, low, high = estimate
    if value is None:
        return "n/a"
    return f"{value:{form}}" + ("" if low is None else f" [{low:{form}}, {high:{form}}]")


def _rate_table(rows: Sequence[Row]) -> str:
    def cells(row: Row) -> list[str]:
        ranks = range(1, row.settings["ue_antennas"] + 1)
        shares = [row[f"rank_{rank}_share"].value for rank in ranks]
        return [
            *(f"{row[name].value:.{_DECIMALS[name]}f}" for name in RATES),
            "n/a" if None in shares else " ".join(f"{share:4.1f}" for share in shares),
        ]

    return _table(rows, [*_HEADINGS.values(), "% of rank 1, 2, ..."], list(map(cells, rows)))


def _gain_table(rows: Sequence[Row]) -> str:
    cells = [[estimate_text(row[f"{name}_gain"], "+z.1f") for name in RATES] for row in rows]
    return _table(rows, list(_HEADINGS.values()), cells)


def _table(rows: Sequence[Row], headings: list[str], cells: list[list[str]]) -> str:
    """Grid values and names to the left of their columns, and figures to the right."""
    grid = list(rows[0].point)
    lines = [[*grid, "", *headings]] + [
        [*map(value_text, row.point.values()), _name(row), *figures]
        for row, figures in zip(rows, cells, strict=True)
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column <= len(grid) else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        for line in lines
    )


def _name(row: Row) -> str:
    """The label; one that is only a policy's name gets its scheme in front, as in "DC greedy"."""
    return f"{row.settings['scheme'].upper()} {row.label}" if row.label == row.policy else row.label


def _notes(results: "Results") -> Iterator[str]:
    yield from results.notes
    if results.rows[0].single_drop:
        yield "Every drop of this network has the same gains, so there are no intervals."
    elif results.drops == 1:
        yield "One drop gives no interval."
    starving = dict.fromkeys(row.label for row in results.rows if row["starved_share"].value)
    if starving:
        most = max(row["starved_share"].value or 0 for row in results.rows)
        yield (
            f"Up to {most:.3g}% of UEs got no rate under {', '.join(starving)}. "
            "That makes the geometric mean 0, and there is no gain over 0."
        )
        if min(row.settings["blocks"] for row in results.rows) < Config.blocks:
            yield "Only the last half of the blocks counts; with more, more UEs get their turn."
    if results.failures:
        yield f"Failed drops are left out: {len(results.failures)} in all."
