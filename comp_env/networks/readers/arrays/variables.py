"""Choosing one of the arrays in a .npz or .mat file."""

from collections.abc import Collection, Mapping

from comp_env.networks.readers.report import Report, listed, option


def choose_variable(
    shapes: Mapping[str, tuple[int, ...]],
    variable: str | None,
    report: Report,
    cells: Collection[str] = (),
) -> str:
    """The one that the user names, or else the only one that is more than a number or a vector."""
    if variable is None:
        large = [
            name for name, shape in shapes.items() if name in cells or sum(n > 1 for n in shape) > 1
        ]
        found = large or list(shapes)
    else:
        found = [variable] if variable in shapes else []
    if not shapes:
        raise report.error(
            "it holds no array of numbers. Save the array itself, outside any struct."
        )
    if len(found) != 1:
        held = listed(shapes.items(), 10)
        raise report.error(f"it holds {held}. Choose one of them with {option('variable')}.")
    report.add("Variable", repr(found[0]))
    return found[0]
