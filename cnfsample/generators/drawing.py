"""Draw a generator's values, with one prepared sampler for each shape."""

from __future__ import annotations

import hashlib
import random
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cnfsample.errors import NoSolution
from cnfsample.generators.combinators import Built, Choose, Generator
from cnfsample.model.evaluate import storage
from cnfsample.model.model import Model
from cnfsample.samplers.sampler import Sampler, checked_seed

MOST_EMPTY_SHAPES = 2000  # drawn in a row
KEPT_SHAPES = 512


@dataclass
class Prepared:
    sampler: Sampler
    built: Built
    types: list[type]

    def values(self, rows: np.ndarray) -> list[Any]:
        def column(number: int) -> list[Any]:
            kind = self.types[number]
            return rows[:, number].astype(kind, copy=False).tolist()

        return self.built.concrete(column, len(rows))


class ValueSampler:
    def __init__(self, generator: Generator, seed: int | None, method: str) -> None:
        self._generator, self._seed, self._method = generator, checked_seed(seed), method
        self._lengths = random.Random(self._seed)
        self._prepared: dict[Hashable, Prepared | None] = {}
        self._dropped = 0

    def prepared(self, shape: Hashable) -> Prepared | None:
        """None if no value of this shape passes the filters."""
        if shape not in self._prepared:
            model = Model()
            built = self._generator._build(shape, model)
            # A shape that is prepared again must not repeat its earlier samples.
            seed = int.from_bytes(hashlib.sha256(repr((self._seed, shape, self._dropped)).encode()).digest()[:16])
            try:
                sampler = Sampler(model, self._method, seed)
                self._prepared[shape] = Prepared(sampler, built, list(map(storage, model._variables)))
            except NoSolution:
                self._prepared[shape] = None
        return self._prepared[shape]

    def possible_shape(self, choose: Choose) -> Hashable:
        for _ in range(MOST_EMPTY_SHAPES):
            if self.prepared(shape := self._generator._shape(choose)):
                return shape
        raise NoSolution("no value passes the generator's filters")

    def draw(self, n: int = 1) -> list[Any]:
        if len(self._prepared) > KEPT_SHAPES:
            self._prepared, self._dropped = {}, self._dropped + 1
        state, places = self._lengths.getstate(), defaultdict(list)
        first = self.possible_shape(self._lengths.randint)
        if state == self._lengths.getstate():  # no length was chosen, so there is just this shape
            return self._of_shape(first, n)
        for place in range(n):
            places[self.possible_shape(self._lengths.randint)].append(place)
        values = [None] * n
        for shape, own in places.items():
            for place, value in zip(own, self._of_shape(shape, len(own))):
                values[place] = value
        return values

    def _of_shape(self, shape: Hashable, n: int) -> list[Any]:
        prepared = self.prepared(shape)
        assert prepared
        return prepared.values(prepared.sampler.draw(n, jobs=1).array)
