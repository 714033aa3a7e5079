"""Variables, expressions, constraints, CNF problems and samples. Knows no solver and no file."""
