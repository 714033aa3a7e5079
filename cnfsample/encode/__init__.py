"""Integer encodings, constraints to clauses, and the decoder."""
