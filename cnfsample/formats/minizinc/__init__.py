"""MiniZinc models, through the installed `minizinc` and the solver library in `library/`."""
