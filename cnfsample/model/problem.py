"""A model as one frozen record. Everything after the builder reads this, and changes it only by making another."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from cnfsample.errors import Error
from cnfsample.model.csp import Csp, matrix_type, weightless_values_ruled_out
from cnfsample.model.distributions import ListedShares
from cnfsample.model.expr import FALSE, REAL, Expr, Var, conjuncts, walk
from cnfsample.model.lists import IntList
from cnfsample.model.names import Named, Names
from cnfsample.model.rebuild import rebuilt
from cnfsample.model.statements import Written
from cnfsample.samples.layout import Layout
from cnfsample.values.domain import Domain


class Objective(NamedTuple):
    value: Expr
    maximise: bool

    def at_least_as_good_as(self, limit: Expr | int) -> Expr:
        return self.value >= limit if self.maximise else self.value <= limit


class Native(NamedTuple):
    """A model as it was written for CP-SAT, which solves that far better than what it was read as."""

    proto: bytes
    variables: tuple[Var, ...]  # by their indices there
    constraints: tuple[Expr, ...]  # what its constraints were read as


class TestPlan(NamedTuple):
    """What a PICT model asks of a cover, by the names of its parameters."""

    negative: Sequence[tuple[str, object]]
    groups: Sequence[tuple[Sequence[str], int | None]]  # with a strength, unless that is the cover's own
    orders: Mapping[str, int]
    results: Sequence[str]
    weights: Mapping[str, Mapping[int, int]]  # they are the problem's weights too, but only hints: no count has them


class Origin(NamedTuple):
    """What a reader knows of a model, beyond its solutions."""

    library: str | None = None  # the package whose variables and conditions may stand for the model's own
    unshowable: str | None = None  # why it could not show all that its file asks for; choosing others lifts that
    always_selected: frozenset[str] = frozenset()  # of a feature model: features with a value that is never absent
    prefers_clauses: bool = False  # whether to sample it as CNF for as long as it is all logic
    native: Native | None = None
    tests: TestPlan | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """No member has a default, so whatever makes a problem has to give every one."""

    variables: tuple[Var, ...]
    declared: Names
    chosen: tuple[Named, ...] | None  # by `show`; without a choice, all that is declared is shown
    constraints: tuple[Expr, ...]
    written: Written
    weights: Mapping[Var, dict[int, Fraction]]
    shares: Mapping[Var, ListedShares]  # of `dist`; they hold only in a variable's stage
    # For a variable with weights or shares on ranges: one that says which range holds, and is in no sample.
    range_of: Mapping[Var, Var]
    stages: tuple[tuple[Var, ...], ...]
    soft: tuple[Expr, ...]
    objective: Objective | None
    lists: tuple[IntList, ...]
    origin: Origin
    successors: Mapping[Expr, Expr]  # for a variable of the user's that was given bounds, the one that took its place

    def __getstate__(self) -> tuple[list[Expr], dict[str, object]]:
        objective = [self.objective.value] if self.objective else []
        roots = [*self.constraints, *self.soft, *objective, *(written := self.written.compact()).roots]
        return list(walk(roots)), self.__dict__ | {"written": written}  # as for a Csp

    def __setstate__(self, state: tuple[list[Expr], dict[str, object]]) -> None:
        self.__dict__.update(state[1])

    @property
    def shown(self) -> tuple[Named, ...]:
        return tuple(self.declared.values()) if self.chosen is None else self.chosen

    @property
    def has_reals(self) -> bool:
        return any(var.kind == REAL for var in self.variables)

    @cached_property
    def _variable_set(self) -> frozenset[Var]:
        return frozenset(self.variables)

    def has(self, var: Var) -> bool:
        return var in self._variable_set

    def csp(self) -> Csp:
        """The constraints and weights, over the shown variables and those that say their ranges."""
        if self.origin.unshowable:
            raise Error(self.origin.unshowable)
        shown = dict.fromkeys([*variables_of(self.shown), *self.range_of.values()])
        for var in self.weights:
            if var not in shown:
                raise Error(f"{var.name} has weights but is not shown; a hidden variable never changes a probability")
        for var in self.shares:
            if var not in shown:
                raise Error(f"{var.name} has a dist but is not shown")
        return Csp(list(shown), list(self.constraints), {var: some for var, some in self.weights.items() if some})

    def showing(self, items: Iterable[object]) -> Problem:
        chosen, weights = tuple(selected(self.declared, items)), self.weights
        if self.origin.tests:
            weights = {var: weights[var] for var in variables_of(chosen) if var in weights}
        return replace(self, chosen=chosen, weights=weights, origin=self.origin._replace(unshowable=None))

    def restricted(self, constraints: Iterable[Expr]) -> Problem:
        return replace(self, constraints=(*self.constraints, *conjuncts(constraints)))

    def unweighted(self) -> Problem:
        """With the same solutions, all equally likely. What has the weight 0 is no solution."""
        possible = self.restricted(weightless_values_ruled_out(self.weights))
        return replace(possible, weights={}, shares={}, range_of={}, stages=())

    def with_domains(self, domains: Mapping[Var, Domain]) -> Problem:
        """With new variables in place of these, in every member. The domains must keep all solutions."""
        new = {var: Var(var.name, var.kind, domain or Domain.span(0, 0)) for var, domain in domains.items()}
        successors: dict[Expr, Expr] = dict(new.items())

        def renamed(variables: Iterable[Var]) -> list[Var]:
            return [new.get(var, var) for var in variables]

        def with_renamed(named: Iterable[Named]) -> tuple[Named, ...]:
            return tuple(Named(item, renamed(variables)) for item, variables in named)

        objective = self.objective
        return Problem(
            variables=tuple(renamed(self.variables)),
            declared=Names(with_renamed(self.declared.values())),
            chosen=None if self.chosen is None else with_renamed(self.chosen),
            constraints=tuple(conjuncts(rebuilt(self.constraints, successors)) if all(domains.values()) else [FALSE]),
            written=self.written,
            weights={
                var: {value: weight for value, weight in by_value.items() if value in var.domain}
                for var, by_value in zip(renamed(self.weights), self.weights.values())
            },
            shares=dict(zip(renamed(self.shares), self.shares.values())),
            range_of=dict(zip(renamed(self.range_of), self.range_of.values())),
            stages=tuple(tuple(renamed(stage)) for stage in self.stages),
            soft=tuple(rebuilt(self.soft, successors)),
            objective=objective and objective._replace(value=rebuilt([objective.value], successors)[0]),
            lists=self.lists,  # their variables have had bounds from the start
            origin=self.origin,
            successors={old: successors.get(var, var) for old, var in self.successors.items()} | successors,
        )


def selected(declared: Names, items: Iterable[object]) -> list[Named]:
    """Each once, in the order of first mention."""
    return list({named.field.name: named for item in items for named in declared.resolve(item)}.values())


def variables_of(named: Iterable[Named]) -> list[Var]:
    """The variable in each column of a sample."""
    return [var for _, variables in named for var in variables]


def layout_of(named: Iterable[Named]) -> Layout:
    listed = list(named)
    return Layout([item for item, _ in listed], matrix_type(variables_of(listed)))
