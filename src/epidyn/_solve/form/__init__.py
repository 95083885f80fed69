"""The one form between a `Model` and machine code.

`system` lowers a model to numbered rows, the flows between them, and its events. `recording` writes those on a `tape`:
a list of operations on numbers, in which a table is an array with a search and a look-up. Every later pass reads
positions of the tape and appends to it, and none returns to SymPy:

- `derivatives` gives tangents, by the rules of `_model.functions`, and the sizes that rounding is relative to.
- `breaks` lists where a rate changes its form, and `intervals` encloses values so that none is missed.
- `switches` holds each comparison on the state to one side, which the solver chooses, and `sliding` takes the
  mean of both sides where they push towards it.
- `wide` gives every number an exponent of its own, for troughs below the range of the arithmetic.
- `series` gives the Taylor coefficients of smooth rates, and `step` makes of them a whole step for an ensemble.

`plain_program` runs the passes, and `machine_code` compiles any list of positions as one function. A grouped model
takes the same passes with its loops kept, by `loop_recording`, `loop_program` and `loop_code`. `sparsity` finds the
pattern of the Jacobian of either.
"""
