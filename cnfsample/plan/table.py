"""The one table of methods. A method's modules are imported only when it is asked something."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from cnfsample.errors import UsageError, quoted
from cnfsample.methods import options as o
from cnfsample.methods.options import Option, Options

if TYPE_CHECKING:
    from cnfsample.methods.offer import Approach

AUTO = "auto"
_ENCODING = (o.ENCODING, o.COMPRESS)
_FOR_ANY_METHOD = (o.GUARANTEE.name, o.PRESOLVE.name)


class Way(NamedTuple):
    """A method on one kind of problem."""

    module: str  # under `cnfsample.methods`
    turn: int | None = None  # when `auto` asks it for offers
    # What it gets when the user names it: each component, all that simplifying leaves, or the problem as it is.
    takes: Literal["each", "together", "whole"] = "together"

    def load(self) -> Approach[Any]:
        return import_module(f"cnfsample.methods.{self.module}")


@dataclass(frozen=True)
class Method:
    name: str
    options: tuple[Option[Any], ...] = ()
    formulas: Way | None = None
    models: Way | None = None  # without one, or if it gives up, a model is encoded
    surface: str = "own"  # the literals that such an encoding shows
    stands_in: bool = False  # whether it joins a race with no offers of its own, where bias is accepted
    counts: bool = False
    estimates: bool = False
    weights: bool = False
    reals: bool = False
    saves: bool = False
    samples: bool = True
    rewrites: bool = False  # whether it takes a model apart, so that the nets check what it prepares
    takes_clauses: bool = False  # whether a formula may reach its way for models
    presolves: bool = True  # if not, its law is one on the user's own variables
    weighs_formulas: bool = False  # even though it takes no weights on a model

    @property
    def samples_formulas(self) -> bool:
        return self.name == AUTO or self.formulas is not None or self.takes_clauses


# fmt: off
METHODS = {method.name: method for method in (
    Method(AUTO, (*_ENCODING, o.GUARANTEE, o.PRESOLVE, o.EPSILON, o.PARTICLES_BIAS, o.COMPILE_TIMEOUT, o.SETTLE),
           counts=True, estimates=True, weights=True, reals=True, saves=True),
    Method("enumerate", _ENCODING, Way("enumerate.formulas", 0, "each"), Way("enumerate.models", 3, "whole"),
           counts=True, weights=True, saves=True),
    Method("compile", _ENCODING, Way("compile", 1), counts=True, weights=True, saves=True),
    Method("reject", _ENCODING, Way("reject.formulas", 3), Way("reject.models", 1, "each"),
           counts=True, estimates=True, weights=True, reals=True, saves=True, rewrites=True, takes_clauses=True),
    Method("bucket", (o.I_BOUND, o.MINI_BUCKET, o.REJECTION), Way("bucket.formulas", 2),
           Way("bucket.models", 0, "each"), counts=True, weights=True, saves=True),
    Method("boxes", models=Way("boxes.models", 4, "whole"), weights=True, reals=True, saves=True, rewrites=True),
    Method("particles", (o.PARTICLES_BIAS,), models=Way("particles.models", 5, "each"),
           estimates=True, weights=True, saves=True, rewrites=True, takes_clauses=True),
    Method("walk", models=Way("walk.models", 6, "each"),
           weights=True, reals=True, saves=True, rewrites=True, takes_clauses=True),
    Method("xor", (*_ENCODING, o.EPSILON, o.PER_CELL), Way("xor.formulas", 5), surface="bits",
           estimates=True, saves=True),
    # `auto` never tries it: its calibration takes seconds, and it does nothing that `xor` cannot.
    Method("hybrid", (*_ENCODING, o.FITTED_KAPPA, o.ARITY, o.PROB, o.TABLE_SHARE, o.DEPTH, o.MAX_BIAS),
           Way("hybrid.formulas", takes="whole"), surface="values", presolves=False),
    Method("table", (*_ENCODING, o.KAPPA, o.ARITY, o.PROB, o.DICHOTOMIC),
           Way("table", takes="whole"), surface="values", stands_in=True, presolves=False),
    Method("random", _ENCODING, Way("random_search", takes="whole"), Way("random_bounds", takes="whole"),
           surface="values", stands_in=True, presolves=False, weighs_formulas=True),
    Method("cmsgen", _ENCODING, Way("cmsgen", 6, "whole"), presolves=False, weighs_formulas=True),
    Method("solver", models=Way("solver", 7, "whole"), reals=True),
    Method("ganak", formulas=Way("ganak", 4), counts=True, samples=False),
)}
# fmt: on
SAMPLING = [name for name, method in METHODS.items() if method.samples]
# CryptoMiniSat loses a Ctrl-C that comes during a short search. So these work in a child even without a timeout.
LOSING_CTRL_C = ("xor", "hybrid", "cmsgen")


def readers(name: str) -> dict[str, Option[Any]]:
    """The methods that read an option, each with its own row for it."""
    return {method.name: option for method in METHODS.values() for option in method.options if option.name == name}


def checked_options(method: str, on_cnf: bool, settings: Mapping[str, object]) -> Options:
    if method not in SAMPLING:
        raise UsageError(f"there is no method {quoted(method)}; choose from {', '.join(SAMPLING)}")
    given = {}
    for name, value in settings.items():
        rows = readers(name)
        if value is None:
            continue
        if method not in rows and name not in _FOR_ANY_METHOD:
            raise UsageError(f"method {method} ignores {o.flag(name)}; it is for {', '.join(rows)}")
        option = rows.get(method) or rows[AUTO]
        if on_cnf and option in _ENCODING:
            raise UsageError(f"{option.flag} is for constraint models; this problem is CNF already")
        option.check(value)
        given[name] = value
    if o.I_BOUND.name not in given and given.keys() & {o.MINI_BUCKET.name, o.REJECTION.name}:
        raise UsageError("--mini-bucket and --no-rejection need --i-bound")
    return Options(given)
