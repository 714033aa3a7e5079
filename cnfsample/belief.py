"""The belief network whose joint distribution is uniform over a problem's solutions."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from cnfsample.api.settings import Selection, spelt_out
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error, InputWarning, UsageError, quoted
from cnfsample.formats.problems import ProblemLike
from cnfsample.formats.source import Path
from cnfsample.formats.uai import write_uai
from cnfsample.limits import check_limit
from cnfsample.methods.bucket.elimination import network_for, ordered
from cnfsample.methods.common.buckets import BucketSampler
from cnfsample.plan.named import refuse_reals
from cnfsample.plan.table import checked_options
from cnfsample.shape.selection import make_task, problem_for
from cnfsample.values.exact import whole_if_possible
from cnfsample.views.factors.elimination import rank_marginals


class BeliefNetwork:
    """A Bayesian network over a problem's variables, as `belief_network` makes it.

    Its methods raise `Error` for a name that is not in `variables`.

    Attributes:
        variables: The names in sampling order, parents first. One that starts with `#` is a helper or a
            hidden variable.
        count: The number of solutions, or their total weight. With an i-bound it is the mini-buckets'
            bound or estimate.
        width: The induced width of the order, on which the size of the tables depends.
    """

    def __init__(self, sampler: BucketSampler, shown: list[str]) -> None:
        self._sampler, self._sizes = sampler, sampler.network.sizes
        self._names = [*shown, *(f"#{number}" for number in range(len(shown), len(self._sizes)))]
        self._buckets = {self._names[bucket.variable]: bucket for bucket in sampler.buckets}
        self.variables = list(self._buckets)
        self.count, self.width = whole_if_possible(sampler.total), sampler.ordering.width

    def _bucket(self, name: str) -> Any:
        if name not in self._buckets:
            raise Error(f"the network has no variable {quoted(name)}")
        return self._buckets[name]

    def values(self, name: str) -> list[int]:
        """List the values of a variable.

        Args:
            name: One of `variables`.

        Returns:
            The values as integers, in the order of the variable's states. A choice has the numbers that
            `Samples.array` holds for its options.
        """
        return self._sampler.network.values[self._bucket(name).variable].tolist()

    def parents(self, name: str) -> list[str]:
        """List the variables on which a variable's table depends.

        Args:
            name: One of `variables`.

        Returns:
            Their names, in sampling order.
        """
        numbers = {parent for table in self._bucket(name).tables for parent in table.parents}
        return [other for other, bucket in self._buckets.items() if bucket.variable in numbers]

    def _dense(self, name: str) -> np.ndarray:
        """An axis for each parent, then the variable's own; zeros where the parents' values lead nowhere."""
        bucket, parents = self._bucket(name), [self._buckets[other].variable for other in self.parents(name)]
        shape, size = [self._sizes[parent] for parent in parents], self._sizes[bucket.variable]
        rows = math.prod(shape)
        check_limit("memory", rows * 8 * (len(shape) + 4 * size), f"the full table of {name} has {rows:,} rows")
        ranks = dict(zip(parents, np.indices(shape).reshape(len(shape), rows)))
        shares = math.prod(t.share_rows(t.groups([ranks[p] for p in t.parents], rows), size) for t in bucket.tables)
        totals = np.sum(shares, axis=1, keepdims=True)
        return (shares / np.where(totals > 0, totals, 1)).reshape(*shape, size)

    def table(self, name: str) -> dict[tuple[int, ...], dict[int, float]]:
        """Give the conditional probability table of a variable.

        Args:
            name: One of `variables`.

        Returns:
            A dict from each tuple of the parents' values to a dict from the variable's values to their
            probabilities. What has probability 0 is left out.

        Raises:
            LimitError: The full table would pass the limit `memory`.
        """
        dense, domains = self._dense(name), [self.values(other) for other in (*self.parents(name), name)]
        result: dict[tuple[int, ...], dict[int, float]] = {}
        for index in np.argwhere(dense).tolist():
            *given, value = (domain[rank] for domain, rank in zip(domains, index))
            result.setdefault(tuple(given), {})[value] = float(dense[tuple(index)])
        return result

    def marginals(self) -> dict[str, dict[int, float]]:
        """Find each variable's exact distribution over all solutions.

        Returns:
            A dict from each name to a dict from its values to their probabilities.

        Raises:
            UsageError: The i-bound split a bucket, so the network is not exact.
        """
        if self._sampler.is_split:
            raise UsageError("mini-buckets give no exact marginals; leave out i_bound")
        chances = rank_marginals(self._sampler.buckets, self._sizes)
        return {name: dict(zip(self.values(name), chances[b.variable].tolist())) for name, b in self._buckets.items()}

    def write_uai(self, path: Path) -> None:
        """Write a UAI `BAYES` file. Its variable i is `variables[i]`, whose state j is `values(name)[j]`.

        Args:
            path: The file to write.

        Raises:
            Error: A full table would pass the limit `memory`, or the file cannot be written.
        """
        number = {name: at for at, name in enumerate(self.variables)}
        write_uai(path, [([number[parent] for parent in self.parents(name)], self._dense(name)) for name in number])


@spelt_out(Selection)
def belief_network(
    problem: ProblemLike,
    order: Sequence[str] | None = None,
    i_bound: int | None = None,
    mini_bucket: str | None = None,
    **selection: Any,
) -> BeliefNetwork:
    """Make, by bucket elimination, a Bayesian network whose distribution is uniform over the solutions.

    With weights, each solution has its share of the total weight instead. The stages of `draw_first`
    and the shares of `dist` have no effect.

    Args:
        order: The names of all the shown variables, in the order in which they are to be sampled. By
            default the min-fill heuristic chooses.
        i_bound: The most variables in a mini-bucket. The tables are then smaller, but the network is
            only approximate. By default it is exact.
        mini_bucket: How mini-buckets eliminate a variable under `i_bound`: `"max"` (the default),
            `"sum"`, `"min"` or `"mean"`.

    Returns:
        A `BeliefNetwork`.

    Raises:
        UsageError: `order` does not name each shown variable once, or the options do not fit.
        NoSolution: The problem has no solution.
        Error: The problem has reals, or its tables would pass the limit `memory`.
    """
    checked_options("bucket", False, {"i_bound": i_bound, "mini_bucket": mini_bucket})
    source = problem_for(problem, selection)
    task = make_task(source, **selection)
    if isinstance(task.problem, Cnf):
        names = task.layout.column_names()
    else:
        assert task.original
        if task.stages:
            warnings.warn("a belief network ignores draw_first and the shares of dist", InputWarning, stacklevel=2)
        refuse_reals(task.original.csp() if task.divisors else task.problem, "a belief network")
        columns = task.places
        by_variable = dict(reversed(list(zip(columns, task.layout.column_names()))))
        names = [by_variable.get(at, var.name) for at, var in enumerate(task.problem.shown)]
    network = network_for(task.problem)
    ordering = ordered(network, i_bound)
    if order is not None:
        if sorted(order) != sorted(names):
            raise UsageError("the order must name each shown variable once")
        others = [var for var in ordering.order if var >= len(names)]
        ordering = ordering._replace(order=others + [names.index(name) for name in reversed(order)])
    sampler = BucketSampler.of(network, ordering, np.int64, False, i_bound, mini_bucket or "max", rejection=False)
    result = BeliefNetwork(sampler, names)
    if order is not None:
        result.width = max((len(result.parents(name)) for name in result.variables), default=0)
    return result
