"""What an environment keeps between frames, and the window that shows them."""

import os
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from comp_env._support.checks import require
from comp_env.rendering.chart import Chart
from comp_env.rendering.frame import draw_frame
from comp_env.rendering.map import Hues
from comp_env.rendering.snapshot import Snapshot
from comp_env.simulation.simulator import Simulator


class Viewer:
    """The chart of the current drop, its clusters' hues, and in "human" mode the window."""

    def __init__(self) -> None:
        self._charted: tuple[Simulator, Chart, Hues] | None = None
        self._pygame: Any = None  # imported for the first frame that is shown
        self._due = 0.0  # when the next frame is
        self._dismissed = False  # once the user has closed the window, the run goes on without it

    def __reduce__(self) -> tuple[Any, ...]:
        # A window cannot be copied, so a copied or unpickled environment starts afresh.
        return Viewer, ()

    def frame(self, simulator: Simulator) -> NDArray[np.uint8]:
        """A new array (height, width, RGB)."""
        if self._charted is None or self._charted[0] is not simulator:
            self._charted = simulator, Chart(simulator), {}
        _, chart, hues = self._charted
        return np.array(draw_frame(chart, [Snapshot.of(simulator)], [""], [hues]))

    def show(self, simulator: Simulator, fps: float) -> None:
        """Show frames at a steady pace. pygame has one window, which environments take in turn."""
        if self._dismissed:
            return
        if self._pygame is None:
            os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
            # Otherwise SDL takes SIGTERM for a request to close the window; the process lives on.
            os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")
            self._pygame = require("pygame", "render")
        frame = self.frame(simulator)
        pygame, size = self._pygame, frame.shape[1::-1]
        time.sleep(max(self._due - time.monotonic(), 0))
        self._due = time.monotonic() + 1 / fps
        screen = pygame.display.get_surface()
        if screen is None or screen.get_size() != size:
            pygame.display.init()
            pygame.display.set_caption("comp-env")
            screen = pygame.display.set_mode(size)
        if any(event.type == pygame.QUIT for event in pygame.event.get()):
            self._dismissed = True
            self.close()
            return
        screen.blit(pygame.image.frombuffer(frame.tobytes(), size, "RGB"), (0, 0))
        pygame.display.flip()

    def close(self) -> None:
        if self._pygame is not None:
            self._pygame.display.quit()
