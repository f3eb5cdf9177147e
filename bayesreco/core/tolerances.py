"""How much rounding can explain, relative to the size of the values that are compared."""

EXACT = 1e-14  # a product or a quotient, which loses a few units in the last place
ROUNDING = 1e-12  # a sum of many terms
SOLVED = 1e-9  # the solution of a linear system
DEPENDENT = 1e-7  # a singular value whose square is within `EXACT` of zero
