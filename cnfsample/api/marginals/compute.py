"""Take the chances that are known, estimate the others, and ask a solver about all that look like 0."""

from __future__ import annotations

import math
import sys
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from cnfsample.api.conditioned import Conditioned
from cnfsample.api.marginals.known import Chances, compiled_chances, computes_gates, formula_chances, known_chances
from cnfsample.api.marginals.proofs import Answers, Question, answers
from cnfsample.api.marginals.result import CONFIDENCE, Marginals
from cnfsample.api.marginals.tally import Tally
from cnfsample.api.progress import phase
from cnfsample.api.sampler import Sampler
from cnfsample.api.settings import Settings, refuse_settings_of_a_sampler, spelt_out
from cnfsample.clock import deadline_after
from cnfsample.cnf.formula import Cnf
from cnfsample.encode.encoded import MOST_CHOICES
from cnfsample.errors import UsageError, require_numbers
from cnfsample.formats.problems import ProblemLike
from cnfsample.model.expr import BOOL, REAL
from cnfsample.plan.table import AUTO
from cnfsample.run.seeds import Seed, checked_seed, whole_number
from cnfsample.samples.layout import Field
from cnfsample.shape.task import Task
from cnfsample.values.domain import BOOLEAN, Domain
from cnfsample.values.scales import as_key

USUAL_SAMPLES, FEW_SAMPLES = 10_000, 1000  # intervals of ±0.013, and ±0.04 where each sample takes a search
FEWEST_SAMPLES, SLOW_SAMPLE = 200, 0.02  # ±0.09, where each takes over so many seconds
FEWEST_PILOT, MOST_PILOT = 200, 1000  # samples that decide the bins; fewer could not tell many values from few
ROUNDING = 1e-9  # a computed chance below this may be a 0 that was rounded


@spelt_out(Settings)
@phase("finding marginals")
def marginals(
    problem: ProblemLike | Sampler,
    n: int | None = None,
    method: str = AUTO,
    seed: Seed = None,
    *,
    given: object = None,
    jobs: int | None = None,
    timeout: float | None = None,
    **settings: Unpack[Settings],
) -> Marginals:
    """Find the chance of each value of each shown variable in a sample, under the weights and `given`.

    The chances are exact where the sampler knows them. The others are estimated from samples, and the
    result's `intervals` has them. A chance of 0 or 1 is always proved.

    Args:
        problem: Anything that `sample` takes, or a `Sampler`. A sampler is used as it is, so it takes
            no `method` and none of the keywords from `show` on.
        n: How many samples to estimate from. The default is 10,000; or 1,000 where each takes a search,
            and 200 where that is slow.

    Returns:
        A `Marginals`, which maps each column's name to a dict from its values to their chances.

    Raises:
        NoSolution: The problem has no solution, or none that meets `given`.
        UsageError: The options do not fit, or the sampler was made with `full=True`.
        TimedOut: The time ran out.
        Error: The input is bad or passes a limit, or the method gave up.
    """
    require_numbers({"--jobs": jobs})
    deadline = deadline_after(timeout)
    if n is not None:
        n = whole_number("the number of samples", n, 1)
    if not isinstance(problem, Sampler):
        # A biased search may be all that there is, and then far fewer are drawn.
        expected = n or (None if settings.get("guarantee") == "any" else USUAL_SAMPLES)
        sampler = Sampler(problem, method, seed, timeout=timeout, expected_samples=expected, **settings)
    elif problem._completion:
        raise UsageError("marginals takes only a Sampler that was made without full=True")
    else:
        refuse_settings_of_a_sampler(method, settings)
        sampler = problem
    source = sampler._own_sources().under(given, n or USUAL_SAMPLES, True, deadline)
    task, columns = source.task, _columns(source.task)
    known = _known(source, method, deadline)
    own_seed = checked_seed(seed) if problem is sampler and seed is not None else None
    result = Marginals(source.facts.method, source.facts.guarantee, sampler.seed if own_seed is None else own_seed)
    for column in columns.values():
        if (chances := known[column.place]) is not None and not column.is_real:
            column.take(chances)
    if unknown := [column for column in columns.values() if column.computed is None]:
        searched = FEWEST_SAMPLES if source.part.sample_seconds > SLOW_SAMPLE else FEW_SAMPLES
        result.samples = n or (searched if source.part.searches else USUAL_SAMPLES)
        are_listed = all(column.is_listed for column in unknown)
        pilot = 0 if are_listed else min(max(result.samples, FEWEST_PILOT), MOST_PILOT)
        chunks = sampler._rows(source, pilot + result.samples, False, jobs, None, deadline, own_seed)
        _tally(task, unknown, chunks, pilot)
    questions = [question for column in columns.values() for question in column.questions().values()]
    found = answers(task.problem_given(source.values), task.decoder, questions, deadline)
    for name, (place, item) in zip(task.layout.column_names(), _laid_out(task)):
        columns[place].report(result, name, item, found)
        if task.original and item.name in task.original.origin.always_selected:
            result.core.append(name)
    return result


@dataclass
class _Column:
    """One shown variable."""

    place: int
    domain: Domain
    is_real: bool
    absent: int | None
    divisor: int  # of a real that follows from integers, and is sampled as its numerator
    is_listed: bool  # whether each of its values has a bin
    computed: np.ndarray | None = None  # for each bin, where the chances are known
    seen: frozenset[int] = frozenset()  # the bins of the pilot samples

    def take(self, chances: Chances) -> None:
        values = [*chances, *([] if self.absent is None else [self.absent])]
        self.tally = Tally.listing(self.domain) if self.is_listed else Tally.around(self.domain, values)
        self.computed = np.zeros(len(self.tally.starts))
        for value, chance in chances.items():
            if value in self.domain:
                self.computed[self.tally.place(value)] = chance

    def fit(self, pilot: np.ndarray) -> None:
        if self.is_listed:
            self.tally = Tally.listing(self.domain)
        else:
            self.tally = Tally.fitted(self.domain, self.is_real, pilot, self.absent)
        self.seen = frozenset(map(self.tally.place, np.unique(pilot).tolist()))

    def _doubtful(self) -> list[int]:
        is_doubtful = self.tally.hits == 0 if self.computed is None else self.computed < ROUNDING
        return [at for at in np.flatnonzero(is_doubtful).tolist() if at not in self.seen]

    def questions(self) -> dict[int, Question]:
        """By bin. Nothing is asked about a real, so none of its bins gets the chance 0."""
        return {} if self.is_real else {at: Question(self.place, *self.tally.ends(at)) for at in self._doubtful()}

    def report(self, result: Marginals, name: str, item: Field, found: Answers) -> None:
        keys = [self._key(item, at) for at in range(len(self.tally.starts))]
        verdicts = {at: found.get(question) for at, question in self.questions().items()}
        if self.is_real:
            verdicts = dict.fromkeys(self._doubtful())
        possible = np.array([verdicts.get(at) is not False for at in range(len(keys))])
        result.undecided += [(name, keys[at]) for at, verdict in verdicts.items() if verdict is None]
        if possible.sum() == 1:
            chances = possible.astype(float)
        else:
            chances = _estimates(self.tally.hits, possible) if self.computed is None else self.computed
            chances = possible * chances.clip(sys.float_info.min, math.nextafter(1, 0))
            if self.computed is None:
                result.intervals[name] = dict(zip(keys, _intervals(self.tally.hits, possible)))
        result[name] = by_value = dict(zip(keys, chances.tolist()))
        if item.kind == BOOL or item.universe is not None or item.absent is not None:
            off = by_value.get(False if item.absent is None else None, 0)
            if off in (0, 1):
                (result.dead if off else result.core).append(name)

    def _key(self, item: Field, at: int) -> Hashable:
        low, high = self.tally.ends(at)
        if item.kind == REAL:
            low, high = float(low / self.divisor), float(high / self.divisor)
            return low if low == high else (low, high)
        if item.universe is not None:
            return bool(low)
        if low < high and item.codec.numbers_are_values:
            return range(low, high + 1)
        first, last = (as_key(item.codec.value(end)) for end in (low, high))
        return (first, last) if low < high else first


def _laid_out(task: Task) -> Iterator[tuple[int, Field]]:
    """For each column of a sample, its shown variable and its field."""
    places = task.places
    return zip(places, (item for item in task.layout.fields for _ in range(item.width)))


def _columns(task: Task) -> dict[int, _Column]:
    """Those of the shown variables that a sample has."""
    columns = {}
    for place, item in _laid_out(task):
        if isinstance(task.problem, Cnf):
            domain, is_real = task.decoder.columns[place].domain if task.decoder else BOOLEAN, False
        else:
            domain, is_real = task.problem.shown[place].domain, task.problem.shown[place].kind == REAL
        # A range of the numbers that stand for options would mean nothing to the user.
        is_listed = not is_real and domain.size <= max(MOST_CHOICES, len(item.codec.labels) + 1)
        divisor = task.divisors[place] if task.divisors else 1
        columns[place] = _Column(place, domain, is_real, item.absent, divisor, is_listed)
    return columns


def _known(source: Conditioned, method: str, deadline: float | None) -> list[Chances | None]:
    known, task = known_chances(source.part), source.task
    if method != AUTO or task.stages:
        return known
    if not isinstance(problem := task.problem_given(source.values), Cnf):
        wanted = [var for var, chances in zip(problem.shown, known) if chances is None]
        compiled = compiled_chances(problem, wanted, deadline)
        return [chances or compiled.get(var) for var, chances in zip(problem.shown, known)]
    if not task.decoder and None in known and computes_gates(source.part):
        return formula_chances(problem, deadline) or known
    return known


def _tally(task: Task, columns: list[_Column], chunks: Iterator[np.ndarray], pilot: int) -> None:
    """`chunks` has rows as the layout arranges them.

    The first `pilot` rows choose the bins and are not counted. Otherwise a value that got a bin by being drawn once
    would seem far likelier than it is.
    """
    where = {place: at for at, (place, _) in enumerate(_laid_out(task))}

    def values_in(rows: np.ndarray) -> Iterator[tuple[_Column, np.ndarray]]:
        by_column = np.ascontiguousarray(rows.T)
        for column in columns:
            values = by_column[where[column.place]]
            yield column, np.frompyfunc(round, 1, 1)(values * column.divisor) if column.divisor > 1 else values

    held = [next(chunks)]
    while sum(map(len, held)) <= pilot:
        held.append(next(chunks))
    first = np.concatenate(held)
    for column, values in values_in(first):
        column.fit(values[:pilot])
        column.tally.add(values[pilot:])
    for rows in chunks:
        for column, values in values_in(rows):
            column.tally.add(values)


def _estimates(hits: np.ndarray, possible: np.ndarray) -> np.ndarray:
    """The values that were never seen, and are not ruled out, share half a sample."""
    unseen = possible & (hits == 0)
    counts = hits + unseen / max(1, 2 * unseen.sum())
    return counts / counts.sum()


def _intervals(hits: np.ndarray, possible: np.ndarray) -> list[tuple[float, float]]:
    """Clopper and Pearson's."""
    from scipy.special import betaincinv  # it takes a while to import

    tail, misses = (1 - CONFIDENCE) / 2, hits.sum() - hits
    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), misses + 1, tail), 0)
    high = np.where(misses > 0, betaincinv(hits + 1, np.maximum(misses, 1), 1 - tail), 1)
    return list(zip(low.tolist(), (high * possible).tolist()))
