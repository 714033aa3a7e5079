"""Uniformity statistics, audits, comparisons and their reports."""
