"""A map for the terminal."""

import numpy as np

from comp_env.networks.base import Layout

_COLUMNS, _ROWS = 76, 22
_TALLNESS = 2.0  # of a terminal's character


def text_map(layout: Layout) -> str:
    """North is up. A digit counts the BSs in its spot, and a dot stands for UEs."""
    points = np.concatenate([layout.bs_positions, layout.ue_positions]) / (1, _TALLNESS)
    width, height = np.ptp(points, axis=0)
    step = max(width / (_COLUMNS - 1), height / (_ROWS - 1)) or 1.0
    column = np.rint((points[:, 0] - points[:, 0].min()) / step).astype(int)
    row = np.rint((points[:, 1].max() - points[:, 1]) / step).astype(int)

    bss = len(layout.bs_positions)
    marks = np.full((row.max() + 1, column.max() + 1), " ")
    marks[row[bss:], column[bss:]] = "."
    counts = np.zeros(marks.shape, dtype=int)
    np.add.at(counts, (row[:bss], column[:bss]), 1)
    marks[counts > 0] = [str(count) if count < 10 else "#" for count in counts[counts > 0]]
    extent = f"{width / 1000:.3g} km by {height * _TALLNESS / 1000:.3g} km"
    lines = ["".join(line).rstrip() for line in marks]
    return "\n".join(
        [*lines, f"{extent}, north up. Digits count BSs (# is 10 or more); dots are UEs."]
    )
