"""The one way in for problems: a path, a model of ours or another library's, or clauses."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, cast, runtime_checkable

from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error, UsageError
from cnfsample.formats.load import checked_bounds, load

if TYPE_CHECKING:
    from cnfsample.formats.archive import Archive
    from cnfsample.model.model import Model
    from cnfsample.model.problem import Problem

# `Any` is for the models of z3, OR-Tools and CPMpy, whose classes cannot be named without importing them.
ProblemLike: TypeAlias = (
    "Model | Problem | Cnf | Archive | PysatFormula | str | os.PathLike[str] | Iterable[Iterable[int]] | Any"
)


@runtime_checkable
class PysatFormula(Protocol):
    nv: int
    comments: list[str]


@runtime_checkable
class _Endless(Protocol):
    """A sampler, which would pass for a list of clauses that never ends."""

    def spawn(self, n: int) -> object: ...


def as_problem(source: ProblemLike, settings: dict[str, Any] | None = None) -> Cnf | Problem | Archive:
    """Takes `default_bounds` out of the settings, since it belongs to reading."""
    settings = {} if settings is None else settings
    bounds = checked_bounds(settings.pop("default_bounds", None))
    if isinstance(source, (str, os.PathLike)):
        source, bounds = load(source, default_bounds=bounds), None
    if isinstance(source, Cnf) and not bounds:
        return source
    # These take a while to import, and a formula needs neither.
    from cnfsample.formats.archive import Archive
    from cnfsample.formats.solvers.objects import read_object
    from cnfsample.model.model import Model, problem_of
    from cnfsample.model.problem import Problem

    if isinstance(source, Iterator) and not isinstance(source, _Endless):
        source = list(source)
    if isinstance(settings.get("show"), Iterator):
        settings["show"] = list(settings["show"])
    if draft := read_object(source, settings.get("show"), bounds):
        return draft.frozen()
    if bounds:
        raise UsageError(
            "--default-bounds is for an SMT-LIB, MPS or LP file or z3's objects, and applies as they are read"
        )
    if isinstance(source, Model):
        return problem_of(source)
    if isinstance(source, (Cnf, Problem, Archive)):
        return source
    if isinstance(source, PysatFormula):
        return _from_pysat(source)
    if isinstance(source, _Endless):
        raise Error("expected a model, a formula or a path, not Sampler; use its own draw and count")
    if isinstance(source, (list, tuple)) and source and isinstance(source[0], (str, os.PathLike)):
        raise Error("expected a list of clauses, not of texts; give one path, or read several files by cnfsample.load")
    if not isinstance(source, Iterable):
        raise Error(f"expected a model, a formula or a path, not {type(source).__name__}")
    return Cnf.of(cast("Iterable[Iterable[int]]", source))


def _from_pysat(formula: Any) -> Cnf:
    from cnfsample.formats.dimacs import with_comments

    for extra in ("atmosts", "atms", "soft"):
        if getattr(formula, extra, None):
            raise Error(f"a pysat formula with {extra!r} constraints is not supported")
    return with_comments(Cnf.of(getattr(formula, "hard", None) or formula.clauses, formula.nv), formula.comments)
