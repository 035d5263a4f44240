"""Sizes past which input is refused, so that no input exhausts the stack or the memory."""

FORMULA_LENGTH = 20_000
FORMULA_NESTING = 100
# Each further level of INTEGRAL, CONV or BROADEN multiplies the work by a hundred or more.
NESTED_SUMS = 2
# The terms of a SUM, with those of any SUM inside it.
SERIES_TERMS = 100_000
# Those that EACH gives to the groups of one column count apart, since they need no full matrix.
UNKNOWNS = 500
UNKNOWNS_OF_GROUPS = 100_000
SUBSCRIPT = 999
STATES = 100
GRID_POINTS = 1_000_000
RECORDS = 100_000_000
COLUMNS = 10_000
FILE_BYTES = 2**31
WORKBOOK_BYTES = 2**30
SETS = 10_000
# Iterations that a fit is granted, NUMITMAX at a time, when nobody can be asked.
UNATTENDED_ITERATIONS = 2_000
