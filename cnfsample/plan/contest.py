"""The contest for one component: quick offers one after another, then a race among the rest."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from cnfsample.errors import Error, GaveUp, NoSolution, UsageError
from cnfsample.methods.offer import Declined, Offer, Outlook, Request
from cnfsample.methods.part import Part
from cnfsample.plan import journal
from cnfsample.plan.evidence import Evidence, Heard, attributed
from cnfsample.plan.journal import Entry
from cnfsample.plan.preference import GRACE, Preference, Ready
from cnfsample.plan.routes import BY_SOLVER, ENCODE, REFUTE, ROUTES
from cnfsample.plan.settlement import CLOCK, Settlement
from cnfsample.process import events
from cnfsample.process.race import Race, Runner
from cnfsample.process.serving import ChildDied
from cnfsample.samples.drawn import is_weaker


class Sequel(NamedTuple):
    """What a route to another form of the problem gives, where that is hard too: its offers, which join the race."""

    component: str
    offers: list[Offer | Declined]
    replaces: tuple[str, ...] = ()  # routes that they make needless, unless those have learnt that they should succeed


@dataclass(eq=False, kw_only=True)
class Attempt(Runner[Part | Sequel]):
    offer: Offer
    component: str


class Contest:
    def __init__(self, name: str, request: Request, settlement: Settlement, explained: bool = True) -> None:
        self.name, self.request, self.settlement, self.explained = name, request, settlement, explained
        self.ready: Ready | None = None
        self._waiting: list[Attempt] = []  # for the race
        self._evidence = Evidence()
        self._missing: list[str] = []
        self._failures: dict[str, Error] = {}
        self._after: dict[str, str] = {}  # for the route of an offer in a sequel, the route that gave that
        self._replaced: dict[str, str] = {}

    def try_quick(self, offers: Iterable[Offer | Declined], skipping: bool = False) -> bool:
        """Whether that settles it. Budgets of work decide here, so a seed always gives the same choice."""
        for offer in offers:
            if isinstance(offer, Declined) or offer.seconds is None or self._is_too_weak(offer.guarantee):
                self._enter(offer, self.name)
            elif not skipping and self._settled_by(offer):
                return True
        return False

    def share(self, request: Request, offers: Iterable[Offer | Declined]) -> None:
        """Ask again under a smaller share of the bias. Offers are lazy, so they see the new request."""
        self.request, self._waiting = request, []
        explained, self.explained = self.explained, False
        self.try_quick(offers, skipping=True)
        self.explained = explained

    def race(self, seconds_left: float = math.inf, races_left: int = 1) -> Ready:
        """`seconds_left` is the time until the time-out, which the races that are left must share."""
        self.explained, start = True, time.monotonic()
        preference = Preference(self.request, start + seconds_left, start + seconds_left / races_left)
        is_replayed, entered = bool(self.settlement.replay), 0
        with Race[Part | Sequel]() as race, events.listening(self._hear):
            while self._waiting or race.open:
                race.open += (starters := self._starters())
                entered += sum(attempt.offer.route != REFUTE for attempt in starters)
                for attempt in list(race.open):
                    assert isinstance(attempt, Attempt)
                    attempt.share = self._evidence.share(attempt.offer)
                    if reason := self._reason_to_stop(attempt, preference, race.now):
                        self._note(attempt.component, attempt.offer.route, journal.STOPPED, reason, attempt.seconds)
                        race.withdraw(attempt)
                if race.open and (finished := race.run_a_slice()):
                    assert isinstance(finished, Attempt)
                    self._finish(finished, preference, race.now)
        if self.ready is None:
            raise self._nothing_finished()
        if not is_replayed and entered > 1 and self.ready.at > preference.narrow_after:
            self._blame_the_clock()
        route = self.ready.offer.route
        self.settlement.winners += [self._after[route], route] if self.ready.component != self.name else [route]
        self.settlement.missing += self._missing
        self._note(self.ready.component, route, journal.CHOSEN, self.ready.part.guarantee, time.monotonic() - start)
        return self.ready

    def _note(self, component: str, route: str, outcome: str, reason: str = "", seconds: float | None = None) -> None:
        if self.explained:
            events.emit(Entry(component, route, outcome, reason, seconds))

    def _hear(self, event: object) -> None:
        if isinstance(event, Heard) and event.contest == self.name:
            self._evidence.add(event.route, event.outlook)

    def _is_too_weak(self, guarantee: str) -> bool:
        return is_weaker(guarantee, self.request.floor)

    def _work(self, offer: Offer, component: str) -> Callable[[], Part | Sequel]:
        return partial(attributed, offer.prepare, Heard(self.name, component, offer.route, Outlook("")))

    def _enter(self, offer: Offer | Declined, component: str) -> None:
        if isinstance(offer, Declined):
            self._note(component, offer.route, journal.DECLINED, offer.reason)
            self._missing += [offer.missing] if offer.missing else []
        elif self._is_too_weak(offer.guarantee):
            self._note(component, offer.route, journal.DECLINED, f"{offer.guarantee} is weaker than what is accepted")
        else:
            self._note(component, offer.route, journal.OFFERED, f"{offer.guarantee}, in a time that cannot be foreseen")
            attempt = Attempt(
                name="d4" if offer.route == "compile" else offer.route,
                work=self._work(offer, component),
                share=self._evidence.share(offer),
                due=ROUTES[offer.route].joins,
                on_start=partial(self._note, component, offer.route, journal.STARTED),
                offer=offer,
                component=component,
            )
            self._waiting.append(attempt)

    def _settled_by(self, offer: Offer) -> bool:
        self._note(self.name, offer.route, journal.OFFERED, f"{offer.guarantee}, within about {offer.seconds:g} s")
        self._note(self.name, offer.route, journal.STARTED)
        start = time.monotonic()
        try:
            with events.listening(self._hear):
                part = self._work(offer, self.name)()
        except GaveUp as refusal:
            self._fail(self.name, offer, refusal, time.monotonic() - start)
            return False
        assert isinstance(part, Part)
        ready = Ready(offer, part, self.name, 0.0, time.monotonic() - start)
        preference = Preference(self.request)
        if not preference.is_quick(part):
            self._take(ready, preference)
            return False
        self.ready = ready
        self._note(self.name, offer.route, journal.CHOSEN, f"{part.guarantee}, and quick", ready.seconds)
        return True

    def _starters(self) -> list[Attempt]:
        """The attempts that wait to join the race; or of those only the one that `--settle` names."""
        starters, self._waiting, replay = self._waiting, [], self.settlement.replay
        if starters and replay:
            route = replay.pop(0)
            if named := [attempt for attempt in starters if attempt.offer.route == route]:
                named[0].offer, starters, self.ready = named[0].offer._replace(timeout=None), named, None
            elif self.ready and self.ready.offer.route == route:
                starters = []
            elif encodings := [attempt for attempt in starters if attempt.offer.route == ENCODE]:
                starters, self.ready = encodings, None
                replay.insert(0, route)
        return starters

    def _reason_to_stop(self, attempt: Attempt, preference: Preference, now: float) -> str:
        offer, ready = attempt.offer, self.ready
        if offer.route == REFUTE:
            return "there is a solution" if ready or self._evidence.has_solution else ""
        if offer.route in self._replaced and not self._evidence.is_likely(offer) and now >= GRACE:
            self._blame_the_clock()
            return f"{self._replaced[offer.route]} has a smaller formula"
        if offer.timeout is not None and attempt.seconds >= offer.timeout:
            self._failures[offer.route] = GaveUp("its time ran out")
            self._blame_the_clock()
            return "its time ran out"
        if ready is None:
            return ""
        if reason := self._evidence.against(offer):
            return reason
        end = preference.worth_waiting_until(offer, ready, self._evidence)
        if end is None:
            return f"{ready.offer.route} was ready"
        if now < end and not preference.must_draw_now(ready):
            return ""
        self._blame_the_clock()
        return f"{ready.offer.route} was ready" + ", and the time-out is near" * (now < end)

    def _blame_the_clock(self) -> None:
        if not any(isinstance(error, ChildDied) for error in self._failures.values()):
            self.settlement.causes.append(CLOCK)

    def _finish(self, attempt: Attempt, preference: Preference, now: float) -> None:
        offer, result = attempt.offer, attempt.result
        if isinstance(result, (NoSolution, UsageError)):
            raise result
        if isinstance(result, Error):
            self._fail(attempt.component, offer, result, attempt.seconds)
        elif isinstance(result, Sequel):
            self._note(self.name, offer.route, journal.READY, "its offers join the race", attempt.seconds)
            self._replaced |= dict.fromkeys(result.replaces, offer.route)
            for following in result.offers:
                self._after[following.route] = offer.route
                self._enter(following, result.component)
        else:
            assert result is not None
            self._take(Ready(offer, result, attempt.component, now, attempt.seconds), preference)

    def _fail(self, component: str, offer: Offer, error: Error, seconds: float) -> None:
        self._failures[offer.route], has_crashed = error, isinstance(error, ChildDied)
        self._note(component, offer.route, journal.CRASHED if has_crashed else journal.GAVE_UP, str(error), seconds)
        self.settlement.causes += [str(error)] * has_crashed

    def _take(self, new: Ready, preference: Preference) -> None:
        offer, part, component, _, seconds = new
        if self._is_too_weak(part.guarantee):
            self._fail(component, offer, GaveUp(f"it came out {part.guarantee}, weaker than what is accepted"), seconds)
            return
        reason = f"{part.guarantee}, about {preference.draw_seconds(part):.2g} s to draw"
        self._note(component, offer.route, journal.READY, reason, seconds)
        if self.ready is None or preference.prefers(new, self.ready):
            self.ready = new

    def _nothing_finished(self) -> Error:
        """The last resort's own words say most, where it has any."""
        for route in ("boxes", ENCODE):
            if route in self._failures and not (route == "boxes" and BY_SOLVER in self._failures):
                return self._failures[route]
        crashes = [str(error) for error in self._failures.values() if isinstance(error, ChildDied)]
        outcome = "found no exact count" if self.request.counts else "found no sampler with the guarantee"
        return Unsettled("; ".join([f"every method that applies {outcome}", *crashes]))


class Unsettled(GaveUp):
    """No method gave an answer. Whoever knows the journal adds what was hard, and what to try."""
