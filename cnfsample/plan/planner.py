"""The one planner, for sampling, counting, saving and conditioning alike. `Planner._choose_all` is its schedule."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

from cnfsample.clock import seconds_to_live
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error, GaveUp, UsageError
from cnfsample.methods.common import listed
from cnfsample.methods.offer import Declined, Goal, Offer, Outlook, Request
from cnfsample.methods.options import GUARANTEE, PRESOLVE, SETTLE, Options
from cnfsample.methods.part import CountUnknown, Given, Part
from cnfsample.plan import constants, forms, journal
from cnfsample.plan.components import FormulaParts
from cnfsample.plan.contest import Contest, Sequel
from cnfsample.plan.evidence import Heard, attributed
from cnfsample.plan.forms import Form
from cnfsample.plan.named import prepare_by_name, prepare_named, refuse_reals, with_nets, with_presolve
from cnfsample.plan.routes import AS_MODEL, AS_WRITTEN, BY_SOLVER, ENCODE, REDUCE, REFUTE
from cnfsample.plan.settlement import Settlement, without_replay
from cnfsample.plan.table import AUTO, METHODS, Method
from cnfsample.presolve import Applied
from cnfsample.process import events
from cnfsample.samples.drawn import ALMOST_UNIFORM, EXACT, HEURISTIC, is_weaker
from cnfsample.values.domain import REAL
from cnfsample.values.exact import log_weight

if TYPE_CHECKING:
    from cnfsample.model.csp import Csp

TIMED_SAMPLES = 2
WHOLE = "1 (the whole problem)"  # the one component of a method that the user names
Component = TypeVar("Component")


class Parts(Protocol[Component]):
    def problem(self, component: Component) -> Cnf | Csp: ...

    def joined(self, components: Iterable[Component]) -> Component: ...

    def place(self, component: Component, part: Part) -> None: ...

    def product(self) -> Part: ...


class Plan(NamedTuple):
    part: Part
    notes: list[str]


def plan(problem: Cnf | Csp, method: str, request: Request) -> Plan:
    if request.goal is Goal.ESTIMATE and problem.weights:
        raise UsageError("an approximate count cannot honour weights; leave out --approx for their exact total")
    if request.counts and not isinstance(problem, Cnf):
        if problem.reals() and _can_list(problem) and method == AUTO:
            with suppress(GaveUp):
                return Plan(_list_by_solver(problem), [])
        refuse_reals(problem, "counting")
    if method != AUTO:
        events.emit(journal.Entry(WHOLE, method, journal.STARTED))
        heard = Heard(WHOLE, WHOLE, method, Outlook(""))
        try:
            part = attributed(partial(prepare_by_name, METHODS[method], problem, request), heard)
        except GaveUp:
            _refuse_without_volume(problem)
            raise
        events.emit(journal.Entry(WHOLE, method, journal.CHOSEN, "--method names it"))
        return Plan(held_to_guarantee(part, request), [])
    planner = Planner(request, Settlement.of(request.options[SETTLE]))
    if isinstance(problem, Cnf) or request.options.names_an_encoding or _is_too_small_to_presolve(problem, request):
        part = planner.plan(problem)
    else:
        part = with_presolve(problem, request, planner.plan)
    notes = planner.settlement.notes(request)
    if part.guarantee == HEURISTIC:
        notes.insert(0, f"no method with a guarantee was ready as soon, so {part.method} stood in, and it is biased")
    return Plan(part, notes)


def _is_too_small_to_presolve(csp: Csp, request: Request) -> bool:
    """A quick offer settles such a model in less time than the passes and their nets would take."""
    if PRESOLVE.name in request.options.given or csp.is_large() or csp.reals():
        return False
    if is_small := math.prod(var.domain.size for var in csp.variables) <= constants.SMALL_MODEL:
        events.emit(Applied("", "skipped, as the model is small", 0.0))
    return is_small


def plan_again(problem: Cnf | Csp, method: str, request: Request) -> Plan:
    """For a problem under a condition, which `--settle` says nothing about."""
    unsettled = Options({name: value for name, value in request.options.given.items() if name != SETTLE.name})
    part, notes = plan(problem, method, replace(request, options=unsettled))
    return Plan(part, without_replay(notes))


def conditioned(part: Part, values: Given, method: str, request: Request) -> Plan:
    """What cannot take the condition as it stands is planned again."""
    notes: list[str] = []

    def replan(problem: Cnf | Csp) -> Part:
        again = plan_again(problem, method, request)
        notes.extend(again.notes)
        return again.part

    return Plan(held_to_guarantee(part.given(values, replan), request), notes)


def held_to_guarantee(part: Part, request: Request) -> Part:
    if GUARANTEE.name in request.options.given and is_weaker(part.guarantee, request.floor):
        raise Error(
            f"method {part.method} is {part.guarantee} here, weaker than --guarantee {request.options[GUARANTEE]}"
        )
    return part


class Planner:
    def __init__(self, request: Request, settlement: Settlement, prefix: str = "") -> None:
        self.request, self.settlement = request, settlement
        self._prefix, self._components = prefix, 0

    def plan(self, problem: Cnf | Csp) -> Part:
        if not isinstance(problem, Cnf):
            from cnfsample.plan.model_components import ModelParts  # a formula needs none of the model layer

            models = ModelParts(problem)
            return self._choose_all(models, sorted(models.each(), key=lambda component: len(component.constraints)))
        if problem.variables <= listed.TRUTH_TABLE_VARIABLES:
            contest = self._contest(problem, self.request)
            contest.try_quick(self._offers(problem, contest))
            assert contest.ready
            return contest.ready.part
        formulas = FormulaParts(problem, self.request.presolves)
        return self._choose_all(formulas, self.components(formulas))

    def components(self, formulas: FormulaParts) -> list[list[int]]:
        return formulas.each() if self.request.goal is Goal.ESTIMATE else formulas.grouped()

    def _hard(self, parts: Parts[Component], components: list[Component]) -> list[tuple[Component, Contest]]:
        """Place the components that quick offers settle, and give the others."""
        hard = []
        for component in components:
            contest = self._contest(problem := parts.problem(component), self.request)
            offers = self._offers(problem, contest)
            if self._prefix:  # of another form, whose other offers are entered where they race
                offers = (offer for offer in offers if isinstance(offer, Offer) and offer.seconds is not None)
            if contest.try_quick(offers):
                assert contest.ready
                parts.place(component, contest.ready.part)
            else:
                hard.append((component, contest))
        return hard

    def _choose_all(self, parts: Parts[Component], components: list[Component]) -> Part:
        if not components:
            events.emit(journal.Entry(WHOLE, "enumerate", journal.CHOSEN, "each variable is fixed or free"))
        hard = self._hard(parts, components)
        for component, contest in hard:
            if not contest.ready:
                _refuse_without_volume(parts.problem(component))
        # The tolerances of estimates would multiply, and many small races would cost more than one large one.
        if len(hard) > (1 if self.request.goal is Goal.ESTIMATE else constants.FEW_COMPONENTS):
            unready = [(component, contest) for component, contest in hard if not contest.ready]
            if len(unready) > 1 and not any(_has_reals(parts.problem(component)) for component, _ in unready):
                hard = [entry for entry in hard if entry[1].ready] + [
                    self._together(parts, [component for component, _ in unready])
                ]
        if len(hard) > 1:
            share = replace(self.request, bias_share=self.request.bias_share / len(hard))
            for component, contest in hard:
                contest.share(share, self._offers(parts.problem(component), contest))
        hashed = []
        for done, (component, contest) in enumerate(hard):
            if isinstance(parts, FormulaParts) and self.request.presolves:
                contest.try_quick(_other_forms(parts, component, contest))
            part = contest.race(seconds_to_live(), len(hard) - done).part
            if part.guarantee == ALMOST_UNIFORM:
                hashed.append((component, part))
            else:
                parts.place(component, part)
        if len(hashed) > 1:  # hashed apart, their tolerances would multiply too
            whole = parts.joined(component for component, _ in hashed)
            hashed = [(whole, prepare_named(METHODS["xor"], parts.problem(whole), self.request))]
        for component, part in hashed:
            parts.place(component, part)
        return parts.product()

    def _together(self, parts: Parts[Component], components: list[Component]) -> tuple[Component, Contest]:
        whole = parts.joined(components)
        contest = self._contest(problem := parts.problem(whole), self.request)
        contest.try_quick(self._offers(problem, contest), skipping=True)
        return whole, contest

    def _contest(self, problem: Cnf | Csp, request: Request) -> Contest:
        self._components += 1
        if isinstance(problem, Cnf):
            size = f"{problem.variables:,} variables, {len(problem.shown):,} shown, {problem.clause_count:,} clauses"
        else:
            size = f"{len(problem.shown):,} shown variables, {len(problem.constraints):,} constraints"
        name = f"{self._prefix}{self._components} ({size})"
        return Contest(name, request, self.settlement, self._components <= constants.MOST_EXPLAINED)

    def _offers(self, problem: Cnf | Csp, contest: Contest) -> Iterator[Offer | Declined]:
        """Each method is asked only once those before it have failed."""
        request, on_formula = contest.request, isinstance(problem, Cnf)
        has_reals = _has_reals(problem)
        if not isinstance(problem, Cnf) and not has_reals and not request.encoded:
            yield _offer_of_form(ENCODE, partial(forms.as_clauses, problem, request), contest)
            if request.options.names_an_encoding:
                return
        ways = [(way, row) for row in METHODS.values() if (way := row.formulas if on_formula else row.models)]
        for way, method in sorted((pair for pair in ways if pair[0].turn is not None), key=lambda p: p[0].turn or 0):
            if reason := _unable(method, problem, request, not isinstance(problem, Cnf) and bool(problem.reals())):
                yield from [Declined(method.name, reason)] if method.samples else []
                continue
            for offer in way.load().offers(problem, request):
                if isinstance(offer, Offer) and not isinstance(problem, Cnf):
                    offer = offer._replace(prepare=with_nets(offer.prepare, problem, method.name, request))
                elif isinstance(offer, Offer) and problem.weights and not method.weights:
                    offer = offer._replace(prepare=partial(_by_row, method.name, problem, request))
                yield offer
        if not isinstance(problem, Cnf) and not request.encoded:
            if _can_list(problem) and (problem.hint or problem.reals()):
                yield Offer(BY_SOLVER, EXACT, partial(_list_by_solver, problem))
            else:
                yield Offer(REFUTE, EXACT, partial(_refute, problem, request))
        for method in METHODS.values():
            if method.stands_in and not request.encoded:
                if reason := _unable(method, problem, request, has_reals):
                    yield Declined(method.name, reason)
                else:
                    yield Offer(method.name, HEURISTIC, partial(_timed, method, problem, request))

    def sequel(self, form: Form) -> Part | Sequel:
        """Its sampler if quick offers settle it, or else the offers for what is hard in it."""
        parts: Parts[Any] = form.parts
        components = self.components(form.parts) if isinstance(form.parts, FormulaParts) else form.parts.each()
        if not (hard := self._hard(parts, list(components))):
            return form.restore(parts.product())
        rest = parts.joined(component for component, _ in hard)
        contest = hard[0][1] if len(hard) == 1 else self._contest(parts.problem(rest), self.request)
        log_placed, offers = 0.0, list[Offer | Declined]()
        with suppress(CountUnknown):
            log_placed = log_weight(Fraction(parts.product().count_estimate().value))
        for offer in self._offers(parts.problem(rest), contest):
            if isinstance(offer, Declined):
                offers.append(offer)
            elif offer.seconds is None:
                prepare = partial(_completed, offer.prepare, parts, rest, form.restore)
                offers += filter(None, [form.entered(offer._replace(prepare=prepare, log_placed=log_placed))])
        return Sequel(contest.name, offers, form.replaces)


def _offer_of_form(route: str, make: Callable[[], Part | Form], contest: Contest) -> Offer:
    prefix = f"{contest.name.partition(' ')[0]}.{'' if route == ENCODE else route + '.'}"
    return Offer(route, EXACT, partial(_in_form, make, prefix))  # type: ignore[arg-type]


def _other_forms(formulas: FormulaParts, labels: list[int], contest: Contest) -> Iterator[Offer]:
    if forms.is_reducible(cnf := formulas.problem(labels)):
        reduce = partial(forms.as_reduced, cnf, contest.request)
        yield _offer_of_form(REDUCE, reduce, contest)
    if not contest.request.counts:
        yield Offer(AS_WRITTEN, EXACT, partial(forms.as_circuit, formulas, labels, contest.request))
    as_model = partial(forms.as_model, formulas, labels, contest.request)
    yield _offer_of_form(AS_MODEL, as_model, contest)


def _in_form(make: Callable[[], Part | Form], prefix: str) -> Part | Sequel:
    form = make()
    return form if isinstance(form, Part) else Planner(form.request, Settlement(), prefix).sequel(form)


def _can_list(csp: Csp) -> bool:
    return bool(csp.shown) and not csp.weights and all(var.kind != REAL for var in csp.shown)


def _list_by_solver(csp: Csp) -> Part:
    from cnfsample.methods.enumerate.models import listed_by_solver  # a formula needs none of the model layer

    return listed_by_solver(csp)


def _refute(csp: Csp, request: Request) -> Part:
    from cnfsample.methods.solver import refute  # in the child that races

    return refute(csp.possible(), request)


def _by_row(name: str, problem: Cnf | Csp, request: Request) -> Part:
    return prepare_named(METHODS[name], problem, request)  # a row itself does not pickle


def _timed(method: Method, problem: Cnf | Csp, request: Request) -> Part:
    """A biased search is ready at once, but may then take for ever to draw. So it first has to draw a sample."""
    part = prepare_named(method, problem, request)
    if part.guarantee == HEURISTIC:
        start = time.process_time()  # the clock would count the pauses of a race
        part.draw(TIMED_SAMPLES, request.generator(), 0)
        part.sample_seconds = (time.process_time() - start) / TIMED_SAMPLES
    return part


def _refuse_without_volume(problem: Cnf | Csp) -> None:
    if not isinstance(problem, Cnf) and problem.reals():
        from cnfsample.plan.volume import refuse_pinned_reals  # a formula needs none of the model layer

        refuse_pinned_reals(problem)


def _has_reals(problem: Cnf | Csp) -> bool:
    return not isinstance(problem, Cnf) and problem.has_real_arithmetic()


def _unable(method: Method, problem: Cnf | Csp, request: Request, has_reals: bool) -> str:
    """Why its row rules the method out, if it does."""
    if request.counts and not (method.counts or (method.estimates and request.goal is Goal.ESTIMATE)):
        return "it does not count"
    if not request.counts and not method.samples:
        return "it only counts"
    if request.goal is Goal.SAVE and not method.saves:
        return "it cannot be saved"
    if problem.weights and not method.weights and (request.counts or not isinstance(problem, Cnf)):
        return "it cannot honour weights"
    return "it takes no reals" if has_reals and not method.reals else ""


def _completed(
    prepare: Callable[[], Part], parts: Parts[Component], rest: Component, restore: Callable[[Part], Part]
) -> Part:
    parts.place(rest, prepare())
    return restore(parts.product())
