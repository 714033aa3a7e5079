"""The only package that imports native solvers."""
