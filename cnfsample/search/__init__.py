"""Searches for single solutions, by CP-SAT, HiGHS or the SAT solver: optima, different solutions, conflicts."""
