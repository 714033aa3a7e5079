"""The only package that imports native SAT solvers, compilers and counters."""
