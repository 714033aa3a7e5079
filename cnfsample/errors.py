"""Every failure a user can meet. Each carries the exit status that the command gives for it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, SupportsFloat

if TYPE_CHECKING:
    from fractions import Fraction

NO_SOLUTION = "the problem has no solution"
OBJECTIVE, NO_WEIGHT = "the objective", "a weight of 0"  # conditions in a conflict that are the problem's own
QUICK_SECONDS = 1.5  # for the conflict that NoSolution shows; loading OR-Tools may take a third of them
MOST_IN_A_LINE = 4  # members of a conflict


class Error(Exception):
    """The input is bad, or a stated limit was met. It is the base of the other errors, with a one-line message.

    Attributes:
        status: The exit status that the command gives for this kind of error.
    """

    status = 1


class LimitError(Error):
    """The problem is larger than a stated limit allows."""


class GaveUp(Error):
    """A method could not do this problem within its budget. Another may."""


class UsageError(Error):
    """The options do not fit together, or do not fit the method."""

    status = 2


@dataclass(frozen=True)
class Conflict:
    """Constraints that cannot all hold. Printing it gives a line for each.

    Attributes:
        indices: The numbers of the constraints, counted from 0 in the order in which they were given.
        constraints: A text for each of those, with its name or its file and line where it has one.
        conditions: A text for each other member: a `given`, an `assume`, a bound on the objective, or a
            weight of 0.
        is_minimal: Whether it is proved that the others can hold as soon as any one is left out.
    """

    indices: list[int]
    constraints: list[str]
    conditions: list[str]
    is_minimal: bool

    def _members(self) -> list[str]:
        return [*self.conditions, *self.constraints]

    def _heading(self) -> str:
        if not (count := len(self._members())):
            return "the declarations alone leave none"
        if count == 1:
            return "this cannot hold"
        return f"these {count:,} clash" + ("" if self.is_minimal else ", though fewer of them may too")

    def in_one_line(self) -> str:
        """Give the first few members in one line, as `NoSolution` does.

        Returns:
            The text.
        """
        listed, more = self._members()[:MOST_IN_A_LINE], len(self._members()) - MOST_IN_A_LINE
        listed += [f"and {more:,} more, which conflict lists"] * (more > 0)
        return f"{self._heading()}: {'; '.join(listed)}" if listed else self._heading()

    def __str__(self) -> str:
        return "\n  ".join([self._heading() + ":" * bool(self._members()), *self._members()])

    def __repr__(self) -> str:
        return f"<Conflict: {self.in_one_line()}>"


class NoSolution(Error):
    """The problem has no solution to sample.

    Its text names constraints that clash, if a search of about a second finds some. That search runs only
    when the text or `conflict` is first asked for.
    """

    status = 20

    def __init__(self, message: str = NO_SOLUTION, find_conflict: Callable[[], Conflict | None] | None = None) -> None:
        super().__init__(message)
        self._find_conflict = find_conflict

    @cached_property
    def conflict(self) -> Conflict | None:
        """A `Conflict`, or `None` if none was found quickly."""
        return self._find_conflict() if self._find_conflict else None

    def __str__(self) -> str:
        if not (conflict := self.conflict):
            return super().__str__()
        is_blamed = any(not condition.startswith((OBJECTIVE, NO_WEIGHT)) for condition in conflict.conditions)
        return f"{super().__str__() if is_blamed else NO_SOLUTION}; {conflict.in_one_line()}"

    def __reduce__(self) -> tuple[object, ...]:
        """Without the problem, which the search would need."""
        return type(self), self.args, vars(self) | {"_find_conflict": None}


class TimedOut(Error):
    """The time ran out.

    Attributes:
        samples: The `Samples` that a draw had finished by then, or `None` if no draw had begun.
        advice: What was hard, and what to try next. It may be empty.
        explanation: What each method did while preparing, as `Sampler.explain` tells it. It may be
            empty.
        optimum: The best value of the objective, if it was proved before the time ran out in preparing;
            or else `None`.
    """

    status = 124
    samples: Any = None
    advice = ""
    explanation = ""
    optimum: int | Fraction | None = None

    def __init__(self, message: str = "timed out") -> None:
        super().__init__(message)

    def __str__(self) -> str:
        return "; ".join(filter(None, [super().__str__(), self.advice]))


class Interrupted(BaseException):
    """A signal stopped the command."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class Overdue(Interrupted):
    """The command's time ran out where nothing looks at the clock. It can strike anywhere, so it is no `Error`."""

    def __init__(self) -> None:
        super().__init__("timed out", TimedOut.status)


class InputWarning(UserWarning):
    """The input was read, but something in it deserves a look."""


class OptimumWarning(UserWarning):
    """The optimum was not proved in time, so the best solution that was found stands in for it."""


class RaceWarning(UserWarning):
    """A seed was given, but another run may give other samples, since the clock had a say in the choice of method."""


def located(name: str, line: int | None, cause: str) -> str:
    """The one shape of every message about a file."""
    name = quoted(name) if "\n" in name else name  # a file's text may have been given for its path
    return f"{name}:{line}: {cause}" if line else f"{name}: {cause}"


def quoted(text: object, width: int = 40) -> str:
    """A user's text, short and with control characters escaped, fit for a one-line message."""
    text = str(text)
    return repr(text if len(text) <= width else text[:width] + "...")


def spelt(value: object) -> str:
    """An argument that is refused. Text is called so, or "30" would seem to be refused as a number."""
    return f"the text {quoted(value)}" if isinstance(value, str) else str(value)


def refuse_unknown_options(names: Iterable[str]) -> None:
    """With a hint for those that another function takes."""
    hints = {
        "given": "; fix values by assume, or add the condition to the model",
        **dict.fromkeys(("data", "define", "include"), "; cnfsample.load reads a MiniZinc model with its data"),
    }
    if (name := min(names, default=None)) is not None:
        raise UsageError(f"there is no option {quoted(name)}{hints.get(name, '')}")


def require_numbers(arguments: Mapping[str, object]) -> None:
    """Each, by the name that a message gives it, is a number or None."""
    for name, value in arguments.items():
        if value is not None and (isinstance(value, (str, bytes)) or not isinstance(value, SupportsFloat)):
            raise UsageError(f"{name} must be a number, not {spelt(value)}")
