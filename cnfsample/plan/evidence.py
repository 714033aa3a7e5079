"""What the attempts on one component have learnt so far, and what that says of each one's chances."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from cnfsample.methods.offer import LIKELY, UNLIKELY, Offer, Outlook
from cnfsample.plan.routes import ROUTES
from cnfsample.process import events

T = TypeVar("T")
MARGIN = 2.5  # nats by which an estimate of the count may be off


class Heard(NamedTuple):
    """An outlook, with whose it is."""

    contest: str
    component: str
    route: str
    outlook: Outlook


def attributed(prepare: Callable[[], T], heard: Heard) -> T:
    """Prepare, and pass each outlook on under the attempt's own name."""

    def pass_on(event: object) -> None:
        if isinstance(event, Outlook):
            events.emit(heard._replace(outlook=event))

    with events.listening(pass_on):
        return prepare()


@dataclass
class Evidence:
    log_count: float | None = None  # an estimate, from whichever attempt had one last
    outlooks: dict[str, Outlook] = field(default_factory=dict)  # the latest of each route
    has_solution: bool = False

    def add(self, route: str, outlook: Outlook) -> None:
        earlier = self.outlooks.get(route, outlook)
        self.outlooks[route] = outlook._replace(lasting_odds=min(outlook.lasting_odds, earlier.lasting_odds))
        self.has_solution |= outlook.has_solution
        if outlook.log_count is not None:
            self.log_count = outlook.log_count

    def against(self, offer: Offer) -> str:
        """Why the count rules the offer out, if it does."""
        if self.log_count is None:
            return ""
        if self.log_count - offer.log_placed > min(offer.most_log_count, self.outlook(offer).most_log_count) + MARGIN:
            return f"{about(self.log_count)} solutions are too many for it"
        if self.log_count < self.outlook(offer).least_log_count - MARGIN:
            return f"{about(self.log_count)} solutions are too few among its candidates"
        return ""

    def share(self, offer: Offer) -> float:
        return ROUTES[offer.route].share * self.odds(offer)

    def outlook(self, offer: Offer) -> Outlook:
        return self.outlooks.get(offer.route, Outlook(""))

    def odds(self, offer: Offer) -> float:
        """By the look of the problem, and by what has been learnt."""
        return offer.odds * self._learnt_odds(offer) * self.outlook(offer).lasting_odds

    def is_likely(self, offer: Offer) -> bool:
        return self._learnt_odds(offer) >= LIKELY

    def _learnt_odds(self, offer: Offer) -> float:
        outlook = self.outlook(offer)
        if self.against(offer):
            return UNLIKELY**2  # not 0: the estimate may have missed a region
        if self.log_count is not None and -math.inf < outlook.least_log_count < self.log_count:
            return LIKELY
        return LIKELY if offer.timeout is not None else outlook.odds


def about(log_count: float) -> str:
    return (
        f"about 10^{log_count / math.log(10):.0f}" if log_count > math.log(1e6) else f"about {math.exp(log_count):,.0f}"
    )
