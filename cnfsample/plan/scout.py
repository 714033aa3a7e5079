"""A model's encoding, begun on the second core while the quick offers are tried on the first.

A puzzle's few solutions are often listed from its encoding long before the quick offers give up. Only an offer that
would have given that same list, or nothing, is cut short by it; so the clock leaves no trace in the samples.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

from cnfsample.errors import Error, NoSolution
from cnfsample.methods.part import Part
from cnfsample.plan import constants
from cnfsample.process.child import Child, cores, spawns

Steps = Callable[[], Iterator[Part | None]]  # the list, or else None and then the sampler


class Overtaken(Exception):
    """The scout has the list."""


def can_scout() -> bool:
    return cores() > 1 and not spawns()


class Scout:
    """Use it in a `with` block, and call `look` often."""

    def __init__(self, steps: Steps) -> None:
        self._steps, self._due = steps, time.monotonic() + constants.SCOUT_DELAY
        self.child: Child[Part | None] | None = None  # a race may take it over
        self.listed: Part | None = None
        self._has_spoken = False

    def start(self) -> None:
        self.child = Child(self._steps, "encode")

    def look(self, overtaking: bool) -> None:
        if self.child is None and not self._has_spoken and time.monotonic() > self._due:
            self.start()
        if self.child and not self._has_spoken and self.child.is_ready():
            self._has_spoken = True
            try:
                self.listed = self.child.receive()
            except NoSolution:
                raise
            except Error:  # the race will meet it again, and record it
                self.child.kill()
                self.child = None
        if self.listed and overtaking:
            raise Overtaken

    def __enter__(self) -> Scout:
        return self

    def __exit__(self, *_: object) -> None:
        if self.child:
            self.child.kill()
