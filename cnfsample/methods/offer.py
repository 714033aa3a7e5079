"""What passes between the planner and a method: a request one way, offers and refusals the other."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

import numpy as np

from cnfsample.methods.options import GUARANTEE, PRESOLVE, Options, flag
from cnfsample.methods.part import Part
from cnfsample.process import events
from cnfsample.samples.drawn import HEURISTIC

if TYPE_CHECKING:
    from cnfsample.cnf.formula import Cnf
    from cnfsample.model.csp import Csp

Problem = TypeVar("Problem", "Cnf", "Csp", contravariant=True)
LIKELY, UNLIKELY = 4.0, 0.2  # odds; a likely attempt is waited for long, if its guarantee is the stronger


class Goal(Enum):
    SAMPLE = "sample"
    SAVE = "save"
    COUNT = "count"
    ESTIMATE = "estimate"  # a count that may be approximate


@dataclass(frozen=True)
class Request:
    options: Options = field(default_factory=Options)
    seed: int = 0
    is_seeded: bool = False  # by the caller, who then expects the run to repeat
    goal: Goal = Goal.SAMPLE
    samples: int | None = None  # how many will be drawn, if that is known
    tolerance: tuple[float, float] = (0.8, 0.2)  # ε and δ of an estimate; ApproxMC's defaults
    encoded: bool = False  # whether it is a model's encoding or a formula's model, so that the original is in the race
    choices: list[list[int]] | None = None  # then, if the method asks: the literals of each variable's values
    bias_share: float = 1.0  # of the allowed bias, since that of independent components adds up
    as_flags: bool = False  # whether the caller spells options as the command does

    @property
    def counts(self) -> bool:
        return self.goal in (Goal.COUNT, Goal.ESTIMATE)

    @property
    def presolves(self) -> bool:
        return self.options[PRESOLVE] is None or bool(self.options[PRESOLVE])

    @property
    def floor(self) -> str:
        """The weakest guarantee that is accepted."""
        return HEURISTIC if self.options[GUARANTEE] == "any" else self.options[GUARANTEE]

    def spelt(self, option: str, value: str | bool | None = None) -> str:
        """As the caller would write it."""
        if self.as_flags:
            return f"{flag(option)} {value}" if isinstance(value, str) else flag(option)
        return f'{option}="{value}"' if isinstance(value, str) else f"{option}={'' if value is None else value}"

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(0,)))


class Offer(NamedTuple):
    """An offer with `seconds` is bounded by a budget of work, and is tried at once. The others are raced."""

    route: str  # the method's name; where it has several ways, a colon and the way
    guarantee: str
    prepare: Callable[[], Part]  # fit to pickle; it may raise GaveUp
    seconds: float | None = None  # about the most that it takes
    odds: float = 1.0  # the factor on its route's share of the race, by the look of the problem
    timeout: float | None = None
    most_log_count: float = math.inf  # of the solutions, for a method that lists them
    log_placed: float = 0.0  # the factor of the count that comes from pieces which are settled already
    twin: str = ""  # a route that would give the very same sampler


class Outlook(NamedTuple):
    """An event: what an attempt has learnt while it runs. It replaces the attempt's earlier ones."""

    text: str
    odds: float = 1.0  # the factor on its share
    log_count: float | None = None  # an estimate, for the other attempts to judge their chances by
    least_log_count: float = -math.inf  # between these it can succeed
    most_log_count: float = math.inf
    lasting_odds: float = 1.0  # a factor that later outlooks do not replace
    activity: str = ""  # a word for the progress line
    obstacle: str = ""  # for a user whose time ran out; it follows "a part which"
    has_solution: bool = False  # whether it has seen one


def announce(outlook: Outlook) -> None:
    events.emit(outlook)


class Declined(NamedTuple):
    route: str
    reason: str
    missing: str = ""  # a package that would have let it offer


class Approach(Protocol[Problem]):
    """A method's module for one kind of problem. One that `auto` never chooses by itself needs no `offers`."""

    def offers(self, problem: Problem, request: Request) -> Iterable[Offer | Declined]:
        """Cheaply, and the quick ones first."""

    def prepare(self, problem: Problem, request: Request) -> Part:
        """For a user who names the method, and so sets no budget."""
