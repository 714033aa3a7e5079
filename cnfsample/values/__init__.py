"""Sets of integers, exact constants, weights and counts of any size; and the codecs from values to numbers."""
