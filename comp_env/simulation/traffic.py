"""Who has data: every UE always, or those whose files have arrived and are not yet delivered.

Data is counted in what 1 bit/s/Hz carries in one block, so that rates subtract from it exactly.
"""

from bisect import bisect
from collections import Counter
from typing import Any

import numpy as np

from comp_env._support.types import BoolArray, FloatArray, IntArray
from comp_env.config import Config

MAX_WAITING_FILES = 1_000_000
"""Files that find this many waiting are turned away, and score as if nothing was delivered."""

PERIODS = ("warm-up", "scored", "late", "last")
"""When a file can arrive. The late and the last are the two halves of what follows the scored."""

_NO_FILES = np.zeros(0, np.int64)
_FILE_FIELDS = ("finished_ues", "finished_delays", "waiting_ues", "waiting_ages")


class Traffic:
    """The UEs' queues. With the paper's full buffers, each is endless and no file ever arrives.

    Otherwise this is 3GPP's FTP model 3: equal files reach each UE as a Poisson process, or as the
    table `arrivals` (block, ue) says, and are served in order. The files that arrive in
    `config.scored_blocks` are scored.
    """

    def __init__(
        self,
        config: Config,
        ues: int,
        bss: int,
        rng: np.random.Generator,
        arrivals: IntArray | None,
    ) -> None:
        self.backlog: FloatArray = np.full(ues, 0.0 if config.has_files else np.inf)
        self.has_data: BoolArray = self.backlog > 0
        self.file_size = config.file_size
        self.arrived = 0  # files so far
        files_per_second = config.files_per_second * bss if config.has_files else 0
        self._files_per_block = files_per_second * config.block_s
        self._rng, self._table = rng, arrivals
        self._scored = scored = config.scored_blocks
        self._period_ends = [scored.start, scored.stop, (scored.stop + config.blocks) // 2]
        # By their period: the finished files' delays, and how many files were turned away.
        self._delays: list[Counter[int]] = [Counter() for _ in PERIODS]
        self._turned_away = [0 for _ in PERIODS]
        self._waited = [0, 0]  # waiting files, summed over the warm-up and over the later blocks

        # The waiting files, oldest first. One is finished when its UE has received what is due:
        # its own data, and that of the files before it.
        self._ue, self._arrival, self._due = _NO_FILES, _NO_FILES, np.zeros(0)

    def arrive(self, block: int) -> None:
        """Open a block: take in its new files."""
        if self._table is not None:
            self._admit(block, np.repeat(np.arange(len(self.backlog)), self._table[block]))
        elif self._files_per_block and (count := self._rng.poisson(self._files_per_block)):
            self._admit(block, self._rng.integers(len(self.backlog), size=count))

    def _admit(self, block: int, owners: IntArray) -> None:
        """Take in new files. `owners` (file,) has the UE of each."""
        count = len(owners)
        owners = np.sort(owners[: MAX_WAITING_FILES - len(self._ue)])
        self.arrived += count
        self._turned_away[bisect(self._period_ends, block)] += count - len(owners)
        place = np.arange(1, len(owners) + 1) - owners.searchsorted(owners)  # among its UE's new
        due = self.backlog[owners] + place * self.file_size
        np.maximum.at(self.backlog, owners, due)
        self.has_data = self.backlog > 0
        self._ue = np.concatenate([self._ue, owners])
        self._arrival = np.concatenate([self._arrival, np.full(len(owners), block)])
        self._due = np.concatenate([self._due, due])

    def served(self, block: int, ue_rates: FloatArray) -> dict[str, Any]:
        """The files' fields of a `BlockRecord` with these rates. Nothing changes until `depart`."""
        if not len(self._ue):
            return dict.fromkeys(_FILE_FIELDS, _NO_FILES)
        done, ages = self._due <= ue_rates[self._ue], block + 1 - self._arrival
        values = self._ue[done], ages[done], self._ue[~done], ages[~done]
        return dict(zip(_FILE_FIELDS, values, strict=True))

    def depart(self, block: int, ue_rates: FloatArray) -> None:
        """Close a block in which these rates were delivered."""
        if not len(self._ue):
            return
        self._waited[block >= self._scored.start] += len(self._ue)
        self.backlog = self.backlog - ue_rates
        self.has_data = self.backlog > 0
        self._due = self._due - ue_rates[self._ue]
        left = self._due > 0
        for arrival in self._arrival[~left].tolist():
            self._delays[bisect(self._period_ends, arrival)][block + 1 - arrival] += 1
        self._ue, self._arrival, self._due = self._ue[left], self._arrival[left], self._due[left]

    def first_file_age(self, block: int) -> IntArray:
        """(ue,): the blocks that its oldest file had waited before this one; 0 without a file."""
        ages = np.zeros(len(self.backlog), np.int64)
        np.maximum.at(ages, self._ue, block - self._arrival)
        return ages

    def first_file_left(self) -> FloatArray:
        """(ue,): the data that its oldest file still lacks."""
        left = self.backlog.copy()
        np.minimum.at(left, self._ue, self._due)
        return left

    def growth(self, blocks_sent: int) -> float:
        """How many more files wait on average from the first scored block on than before it."""
        warm_up = self._scored.start
        return self._waited[1] / max(blocks_sent - warm_up, 1) - self._waited[0] / max(warm_up, 1)

    def scores(self, blocks_sent: int, period: str = "scored") -> tuple[FloatArray, FloatArray]:
        """A period's files' throughputs in bit/s/Hz: the finished ones', and the others' so far."""
        index = PERIODS.index(period)
        delays = np.array(sorted(self._delays[index].elements()))
        periods = np.searchsorted(self._period_ends, self._arrival, side="right")
        counted = (periods == index) & (self._arrival < blocks_sent)
        delivered = (self.file_size - self._due[counted]).clip(min=0)
        so_far = delivered / (blocks_sent - self._arrival[counted])
        return self.file_size / delays, np.append(so_far, np.zeros(self._turned_away[index]))
