"""Products of the rows of complex tables."""

from comp_env._jit import step
from comp_env.phy.lanes.arithmetic import abs2, conj, spread
from comp_env.phy.lanes.vector_types import Lanes, Table


@step
def squared_norm(table: Table, row: int, first: int, columns: int) -> Lanes:
    """‖table[row, first : first + columns]‖²."""
    total = spread(0.0)
    for column in range(columns):
        total += abs2(table[row, first + column])
    return total


@step
def inner_product(a: Table, row_of_a: int, b: Table, row_of_b: int, columns: int) -> Lanes:
    """a bᴴ of two rows, over their first columns."""
    total = spread(0j)
    for column in range(columns):
        total += a[row_of_a, column] * conj(b[row_of_b, column])
    return total
