"""A problem while it is being built. A reader fills one directly, and a user through `Model`."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction

from cnfsample.errors import Error
from cnfsample.limits import check_limit
from cnfsample.model.distributions import ListedShares
from cnfsample.model.expr import FALSE, Expr, Items, Operand, Pending, Var, as_expr, as_written, conjuncts, walk
from cnfsample.model.lists import IntList
from cnfsample.model.names import Named, Names
from cnfsample.model.operators import booleans
from cnfsample.model.problem import Objective, Origin, Problem, selected
from cnfsample.model.shared_parts import with_shared_parts_named
from cnfsample.model.statements import Statement, Written
from cnfsample.samples.layout import Field
from cnfsample.values.domain import Domain, Kind


@dataclass(eq=False)
class Draft:
    """Its members are those of `Problem`, which says what they mean."""

    variables: dict[Var, None] = field(default_factory=dict)
    declared: Names = field(default_factory=Names)
    chosen: list[Named] | None = None
    constraints: list[Expr] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    background: list[Expr] = field(default_factory=list)
    weights: dict[Var, dict[int, Fraction]] = field(default_factory=dict)
    shares: dict[Var, ListedShares] = field(default_factory=dict)
    range_of: dict[Var, Var] = field(default_factory=dict)
    stages: list[tuple[Var, ...]] = field(default_factory=list)
    soft: list[Expr] = field(default_factory=list)
    objective: Objective | None = None
    lists: dict[str, IntList] = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin)
    staged: set[Var] = field(default_factory=set)  # those that some stage has
    owned: set[Expr] = field(default_factory=set)  # nodes that `own` has been through
    opened: set[Expr] = field(default_factory=set)  # conjunctions whose parts are among the constraints

    def frozen(self) -> Problem:
        problem = Problem(
            variables=tuple(self.variables),
            declared=copy.copy(self.declared),
            chosen=None if self.chosen is None else tuple(self.chosen),
            constraints=tuple(self.constraints),
            written=Written(tuple(self.statements), tuple(self.background)),
            weights=dict(self.weights),
            shares=dict(self.shares),
            range_of=dict(self.range_of),
            stages=tuple(self.stages),
            soft=tuple(self.soft),
            objective=self.objective,
            lists=tuple(self.lists.values()),
            origin=self.origin,
            successors={},
        )
        return _compact(problem) if any(isinstance(node, Pending) for node in self.owned) else problem

    def __copy__(self) -> Draft:
        return Draft(**{name: copy.copy(member) for name, member in vars(self).items()})

    def __getstate__(self) -> tuple[list[Expr], dict[str, object]]:
        """As it is when frozen, since pending sums are pickled flat."""
        problem = self.frozen()
        problem = replace(problem, written=problem.written.compact())
        twin = replace(
            self,
            variables=dict.fromkeys(problem.variables),
            constraints=list(problem.constraints),
            statements=list(problem.written.statements),
            background=list(problem.written.background),
            soft=list(problem.soft),
            objective=problem.objective,
            owned=set(),
            opened=set(),
        )
        return problem.__getstate__()[0], vars(twin)

    def __setstate__(self, state: tuple[list[Expr], dict[str, object]]) -> None:
        self.__dict__.update(state[1])

    def reserve(self, count: int) -> None:
        check_limit("model-variables", len(self.variables) + count, "the model declares too many variables")

    def variable(self, name: str, kind: Kind, domain: Domain) -> Var:
        """It is hidden until it is declared."""
        if not domain:  # a file may say so, and then has no solution
            self.add(FALSE)
        var = Var(name, kind, domain or Domain.span(0, 0))
        self.variables[var] = None
        return var

    def declare(self, item: Field, variables: list[Var]) -> None:
        self.declared.add(Named(item, variables))

    def add(self, *constraints: Items) -> None:
        """Constraints that the user did not state as such."""
        self.background += (conditions := self.own(booleans(constraints)))
        self.constraints += conjuncts(conditions, self.opened)

    def state(self, constraints: Items, name: str = "", place: str = "", kind: str = "") -> None:
        """Constraints of the user's, each of which a conflict can name."""
        conditions = self.own(booleans(constraints))
        self.statements += [Statement(condition, name, place, kind) for condition in conditions]
        self.constraints += conjuncts(conditions, self.opened)

    def keep_statements_of(self, first: Draft) -> None:
        """Of the same model before its bounds were inferred. Those would hide the constraints that give them."""
        self.statements, self.background = first.statements, first.background

    def aim(self, objective: Operand, maximise: bool) -> None:
        (value,) = self.own([as_expr(objective)])
        self.own(list(value.guards))
        self.objective = Objective(value, maximise)

    def show(self, items: Iterable[object]) -> None:
        self.chosen, self.origin = selected(self.declared, items), self.origin._replace(unshowable=None)

    def stage(self, variables: list[Var]) -> None:
        if variables:
            self.stages.append(tuple(variables))
            self.staged.update(variables)

    def own(self, exprs: list[Expr]) -> list[Expr]:
        """The same expressions, which must be over this draft's variables."""
        nodes = list(walk(exprs, self.owned, as_written))
        for node in nodes:
            if isinstance(node, Var) and node not in self.variables:
                raise Error(f"{node.name} belongs to another model")
        self.owned.update(nodes)
        return exprs


def _compact(problem: Problem) -> Problem:
    """The same problem, with variables for its shared parts if it would otherwise be too large."""
    objective = problem.objective
    aims = [objective.value] if objective and not objective.value.guards else []  # what is rebuilt loses its guards
    hard, soft = len(problem.constraints), len(problem.soft)
    named = with_shared_parts_named([*problem.constraints, *problem.soft, *aims])
    if named is None:
        return problem
    return replace(
        problem,
        variables=(*problem.variables, *named.variables),
        constraints=tuple(conjuncts([*named.definitions, *named.roots[:hard]])),
        soft=tuple(named.roots[hard : hard + soft]),
        objective=objective._replace(value=named.roots[-1]) if objective and aims else objective,
    )
