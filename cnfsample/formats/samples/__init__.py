"""Samples as text and arrays: one module a format."""
