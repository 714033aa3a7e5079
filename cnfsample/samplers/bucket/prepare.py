"""Bucket elimination on a model or a formula: when asked for, and when `auto` finds it cheap."""

from __future__ import annotations

import math
from fractions import Fraction

from cnfsample.errors import LimitError, UsageError
from cnfsample.model.cnf import Cnf
from cnfsample.model.constraints.table import Table
from cnfsample.model.csp import Csp, matrix_type
from cnfsample.model.expr import scope
from cnfsample.samplers.bucket.elimination import eliminate
from cnfsample.samplers.bucket.network import Network, csp_of, network_of
from cnfsample.samplers.bucket.ordering import Ordering, min_fill
from cnfsample.samplers.bucket.sampling import BucketSampler
from cnfsample.samplers.options import Options
from cnfsample.samplers.part import Part
from cnfsample.samplers.product import Product

CHEAP_CELLS = 2_000_000  # about a tenth of a second
CHEAP_WITHOUT_D4 = 30_000_000
ENTRIES_PER_TUPLE = 40  # tables are sparse, so their size, not the width, says how much work is fair
WIDEST_CHEAP = 30


def network_for(problem: Cnf | Csp, most_cells: float = math.inf) -> Network:
    if isinstance(problem, Cnf):
        return network_of(csp_of(problem), problem.determined, most_cells)
    return network_of(problem, most_cells=most_cells)


def ordered(network: Network, i_bound: int | None) -> Ordering:
    # An i-bound counts variables, not cells, so with one the sizes of domains break no ties.
    ordering = min_fill(network.sizes, (f.scope for f in network.factors), network.hidden, by_size=i_bound is None)
    assert ordering
    return ordering


def _sampler(problem: Cnf | Csp, options: Options) -> BucketSampler:
    how, rejection = options.mini_bucket or "max", options.rejection is not False
    if rejection and how in ("min", "mean"):
        raise UsageError(f"--mini-bucket {how} is no upper bound to reject against; add --no-rejection")
    network, dtype = network_for(problem), None if isinstance(problem, Cnf) else matrix_type(problem.shown)
    i_bound = options.i_bound if network.shown else None  # with nothing to draw, only an exact run shows a solution
    return BucketSampler.of(network, ordered(network, i_bound), dtype, i_bound, how, rejection)


def bucket_on_cnf(cnf: Cnf, options: Options) -> Part:
    return _sampler(cnf, options)


def bucket_on_csp(csp: Csp, options: Options) -> Part:
    from cnfsample.samplers.auto_csp import by_components

    return Product(by_components(csp, lambda component: _sampler(component, options))[0], matrix_type(csp.shown))


def mini_bucket_bound(problem: Cnf | Csp, options: Options) -> Fraction:
    network = network_for(problem)
    return eliminate(network, ordered(network, options.i_bound), options.i_bound, options.mini_bucket or "max", keep=0)[
        0
    ]


def bucket_if_cheap(problem: Cnf | Csp) -> Part | None:
    """On CNF this stands in for d4, and may work much harder."""
    if isinstance(problem, Cnf):
        dtype, allowed, tuples = None, CHEAP_WITHOUT_D4, CHEAP_WITHOUT_D4 // ENTRIES_PER_TUPLE
    else:
        dtype, allowed = matrix_type(problem.shown), CHEAP_CELLS
        tuples = sum(len(constraint.data) for constraint in problem.constraints if isinstance(constraint, Table))
        if not tuples and _plainly_wide(problem):
            return None
    try:
        network = network_for(problem, allowed)
        ordering = min_fill(network.sizes, (factor.scope for factor in network.factors), network.hidden, WIDEST_CHEAP)
        if ordering is None or (ordering.cells > allowed and not tuples):
            return None
        most = math.inf if ordering.cells <= allowed else ENTRIES_PER_TUPLE * tuples
        return BucketSampler.of(network, ordering, dtype, most_entries=most)
    except LimitError:
        return None


def _plainly_wide(csp: Csp) -> bool:
    """Judged on the constraints that would be tabulated whole, before any is."""
    number = {var: at for at, var in enumerate(csp.variables)}
    scopes = [[number[var] for var in scope(constraint)] for constraint in csp.constraints]
    whole = [s for s, c in zip(scopes, csp.constraints) if len(s) <= 3 or c.op == "all_different"]
    ordering = min_fill([var.domain.size for var in number], whole, widest=WIDEST_CHEAP)
    return ordering is None or ordering.cells > CHEAP_CELLS
