"""What `reject` offers on a formula: its gates, a learnt relaxation, or cubes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from cnfsample.cnf.formula import Cnf
from cnfsample.errors import GaveUp
from cnfsample.methods.common import estimates
from cnfsample.methods.offer import UNLIKELY, Declined, Goal, Offer, Request
from cnfsample.methods.part import Part
from cnfsample.samples.drawn import ESTIMATED, EXACT
from cnfsample.sat import d4

WIDEST = 300  # shown variables; the relaxation of more takes too many clauses to learn
WIDEST_SUPPORTED = 800  # unless few of them settle the rest, as in a circuit; for more, finding those takes too long
LEAST_CUBED = 500  # variables; a smaller formula that d4 cannot compile has no loose parts to leave out
ENCODED_ODDS = 0.05  # of a learnt relaxation; a model has better ones of its own
HIDDEN_EACH = 3  # variables in all for each shown one; with fewer, the relaxation is no easier than the formula


def _learnt(cnf: Cnf, request: Request) -> Part:
    from cnfsample.methods.reject.learnt import MOST_CLAUSES, try_rejecting  # in the child that races

    part = try_rejecting(cnf, request.generator())
    if part is None:
        raise GaveUp(f"no relaxation of {MOST_CLAUSES:,} clauses is tight enough for method reject")
    return part


def _cubes(cnf: Cnf, request: Request) -> Part:
    from cnfsample.methods.reject.cubes.growth import cover  # scipy takes a while to import

    part = cover(cnf, rng := request.generator())
    return part.estimate(estimates.wanted_error(request), rng) if request.counts else part


def _circuit(cnf: Cnf, request: Request) -> Part:
    from cnfsample.methods.reject.netlist import netlist_rejection  # in the child that races

    return netlist_rejection(cnf, request.seed)


def _is_fit_for_cubes(cnf: Cnf) -> bool:
    return not cnf.xors and (cnf.determined or len(cnf.shown) == cnf.variables)


def offers(cnf: Cnf, request: Request) -> Iterator[Offer | Declined]:
    if request.goal is Goal.COUNT:
        return
    if request.presolves and not request.counts and not request.encoded:
        yield Offer("reject:gates", EXACT, partial(_circuit, cnf, request))
    if not d4.available():
        yield Declined("reject", "d4 is not installed", missing="d4solver")
        return
    if cnf.variables >= LEAST_CUBED and _is_fit_for_cubes(cnf) and not request.encoded:
        guarantee = ESTIMATED if request.counts else EXACT
        odds = 1.0 if len(cnf.shown) == cnf.variables else UNLIKELY  # a circuit has no loose parts to leave out
        yield Offer("reject:cubes", guarantee, partial(_cubes, cnf, request), odds=odds)
    if request.counts:
        return
    is_mostly_hidden = len(cnf.shown) <= min(WIDEST, cnf.variables // HIDDEN_EACH)
    may_be_a_circuit = cnf.determined and len(cnf.shown) <= WIDEST_SUPPORTED and not request.encoded
    if cnf.xors or not (is_mostly_hidden or may_be_a_circuit):
        yield Declined("reject", "it has XORs" if cnf.xors else "too many of its variables are shown")
    else:
        yield Offer("reject", EXACT, partial(_learnt, cnf, request), odds=ENCODED_ODDS if request.encoded else 1.0)


def prepare(cnf: Cnf, request: Request) -> Part:
    if request.presolves and not request.counts and not request.encoded:
        with suppress(GaveUp):
            return _circuit(cnf, request)
    if not d4.available():
        raise GaveUp(f"method reject needs {d4.HOW_TO_GET}; auto and bucket work without it")
    if request.goal is Goal.COUNT:
        raise GaveUp("method reject has no exact count of this problem; use --method auto, or --approx")
    if _is_fit_for_cubes(cnf) and (len(cnf.shown) > WIDEST or request.counts):
        return _cubes(cnf, request)
    if request.counts:
        raise GaveUp("method reject estimates the count of a formula only without XORs or hidden variables")
    return _learnt(cnf, request)
