"""Generators for property-based testing: describe a value, filter it with a predicate, and draw uniformly.

>>> from cnfsample import generators as gen
>>> pairs = gen.tuples(gen.integers(0, 10**9), gen.integers(0, 10**9)).filter(lambda p: p[0] + p[1] < 100)
>>> all(a + b < 100 for a, b in pairs.sample(50, seed=1))
True
"""

from cnfsample.generators.combinators import Generator, booleans, builds, dicts, floats, integers, just, lists, tuples
from cnfsample.generators.strategies import strategy

__all__ = ["Generator", "booleans", "builds", "dicts", "floats", "integers", "just", "lists", "strategy", "tuples"]
