"""Pictures of a drop, behind `env.render()` and `comp-env watch`. It has no public names.

A `Snapshot` of the simulator and a `Chart` of its drop make a frame. Points are complex numbers,
as on the hexagonal grid; on a chart they are pixels, right + j·down.
"""

__all__: list[str] = []
