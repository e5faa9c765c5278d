"""Eight float32 numbers at a time: the vector type that the kernels are written in.

The paper's matrices are too small for a compiler to vectorise, so the kernels solve eight problems
side by side, one in each *lane*: eight UEs' SVDs, or eight trial eigenmodes. Read a `Lanes` value
as one real or complex number, and the kernels as scalar code. Arithmetic and comparisons work as
usual, and a plain number stands for itself in every lane. `where` takes the place of `if`.

A `Table` is an array of such values. `peek` and `poke` reach a single lane of one entry.

All of this works in compiled code only. LLVM maps it to whatever vectors the processor has.
"""
