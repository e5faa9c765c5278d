"""The progress bar. It counts blocks, so that even the first drop gives an estimate."""

import sys
from collections.abc import Sequence

from tqdm import tqdm

from comp_env.studies.running.workers import Task


class Progress:
    def __init__(self, tasks: Sequence[Task], title: str, stored: int, *, show: bool) -> None:
        self._lengths = {(series.key, seed): series.config.blocks for series, seed in tasks}
        self._played = dict.fromkeys(self._lengths, 0)
        self._done, self._drops, self._failures = stored, stored + len(tasks), 0
        blocks = sum(self._lengths.values())
        before = blocks * stored // len(tasks)
        self._bar = tqdm(
            desc=title,
            total=before + blocks,
            initial=before,
            unit=f"{stored}/{self._drops}",
            bar_format="{l_bar}{bar}| {unit} [{elapsed}<{remaining}{postfix}]",
            smoothing=0,
            miniters=1,
            mininterval=0.2 if sys.stderr.isatty() else 10,  # a log file keeps every update
            disable=not show,
        )

    def close(self) -> None:
        self._bar.close()

    def reach(self, key: str, seed: int, block: int) -> None:
        """A drop has come this far. A report may arrive after its drop has finished."""
        length, new = self._lengths[key, seed], block - self._played[key, seed]
        notes = [f"block {block:,} of {length:,}"] if new > 0 and block < length else []
        if self._failures:
            notes.append(f"failed={self._failures}")
        self._bar.set_postfix_str(", ".join(notes), refresh=False)
        if new > 0:
            self._played[key, seed] = block
            self._bar.update(new)

    def finish(self, task: Task, *, failed: bool) -> None:
        self._done, self._failures = self._done + 1, self._failures + failed
        self._bar.unit = f"{self._done}/{self._drops}"
        self.reach(task.series.key, task.seed, task.series.config.blocks)
