"""FlatZinc: syntax, builtins, and the model that they make."""
