"""A model's constraints as the user gave them, one by one, so that those which clash can be named."""

from __future__ import annotations

from typing import NamedTuple

from cnfsample.model.expr import Expr


class Statement(NamedTuple):
    constraint: Expr
    name: str = ""
    place: str = ""  # file and line
    kind: str = ""  # in the user's language, for one that was read as many small ones


class Written(NamedTuple):
    """Where a reader has inferred bounds, these are over the variables without them: they have the same names."""

    statements: tuple[Statement, ...] = ()
    background: tuple[Expr, ...] = ()  # what declarations imply, and the definitions of helpers

    @property
    def roots(self) -> list[Expr]:
        return [*(statement.constraint for statement in self.statements), *self.background]
