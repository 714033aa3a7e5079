"""XCSP3-core and XCSP 2.1."""
