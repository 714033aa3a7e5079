"""What users call: `Sampler`, `sample`, `count`, `marginals`, `diverse`, `conflict` and `write`."""
