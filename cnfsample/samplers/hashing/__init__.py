"""Samplers that cut the solutions into small cells, by random XORs, random tables or both."""
