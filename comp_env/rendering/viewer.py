"""What an environment keeps between frames."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from comp_env.rendering.chart import Chart
from comp_env.rendering.frame import draw_frame
from comp_env.rendering.map import Hues
from comp_env.rendering.snapshot import Snapshot
from comp_env.rendering.window import Window
from comp_env.simulation.simulator import Simulator


class Viewer:
    """The chart of the current drop, its clusters' hues, and in "human" mode the window."""

    def __init__(self) -> None:
        self._charted: tuple[Simulator, Chart, Hues] | None = None
        self._window: Window | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # A window cannot be copied, so a copied or unpickled environment starts afresh.
        return Viewer, ()

    def frame(self, simulator: Simulator) -> NDArray[np.uint8]:
        """A new array (height, width, RGB)."""
        if self._charted is None or self._charted[0] is not simulator:
            self._charted = simulator, Chart.of(simulator), {}
        _, chart, hues = self._charted
        return np.array(draw_frame(chart, [Snapshot.of(simulator)], [""], [hues]))

    def show(self, simulator: Simulator, fps: float) -> None:
        self._window = self._window or Window()
        if not self._window.dismissed:
            self._window.show(self.frame(simulator), fps)

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
