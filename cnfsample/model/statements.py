"""A model's constraints as the user gave them, one by one, so that those which clash can be named."""

from __future__ import annotations

from typing import NamedTuple

from cnfsample.model.expr import Expr
from cnfsample.model.shared_parts import with_shared_parts_named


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

    def with_roots(self, roots: list[Expr]) -> Written:
        statements = tuple(old._replace(constraint=new) for old, new in zip(self.statements, roots))
        return Written(statements, tuple(roots[len(statements) :]))

    def compact(self) -> Written:
        """Whatever reads its sums flat needs this first, or running totals would be quadratic in size."""
        if (named := with_shared_parts_named(self.roots)) is None:
            return self
        return self.with_roots([*named.roots, *named.definitions])
