"""A method that the user names gets the problem in the form that its row asks for."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from cnfsample.cnf.formula import Cnf
from cnfsample.errors import Error, GaveUp, UsageError
from cnfsample.methods.common import listed
from cnfsample.methods.common.extended import AsBits, Extended
from cnfsample.methods.common.product import Decoded, ValuesProduct
from cnfsample.methods.enumerate import formulas as listing
from cnfsample.methods.offer import Request
from cnfsample.methods.options import COMPRESS, ENCODING
from cnfsample.methods.part import Part
from cnfsample.plan.components import FormulaParts
from cnfsample.plan.routes import ENCODE
from cnfsample.plan.table import METHODS, Method
from cnfsample.presolve.weights import unweighted

if TYPE_CHECKING:
    from cnfsample.encode.encoded import EncodedCsp
    from cnfsample.model.csp import Csp


def refuse_reals(csp: Csp, what: str, advice: str = "sample it with --method boxes") -> None:
    if reals := csp.reals():
        raise Error(f"{what} takes integers and Booleans, but {reals[0].name} is real; {advice}")


def refuse_weights(problem: Csp, what: str) -> None:
    if problem.weights:
        able = [method.name for method in METHODS.values() if method.weights]
        raise UsageError(f"method {what} cannot honour weights in a model; use {', '.join(able)}")


def encode_as_asked(csp: Csp, request: Request, surface: str) -> EncodedCsp:
    from cnfsample.encode.encoded import encode_csp  # a formula needs none of the encoders

    return encode_csp(csp, request.options[ENCODING], request.options[COMPRESS], surface)


def _is_thorough() -> bool:
    return os.environ.get("CNFSAMPLE_NETS") == "all"


def with_nets(prepare: Callable[[], Part], csp: Csp, method: str, request: Request) -> Callable[[], Part]:
    """A method that takes the model apart is always checked. Checking the others is for the tests."""
    if (thorough := _is_thorough()) or (method in METHODS and METHODS[method].rewrites):
        return partial(_checked, prepare, csp, method, not request.counts, thorough)
    return prepare


def _checked(prepare: Callable[[], Part], csp: Csp, method: str, draws: bool, thorough: bool) -> Part:
    from cnfsample.methods.nets.samplers import checked  # a formula needs none of the model layer

    return checked(prepare, csp, method, draws, thorough)


def with_presolve(csp: Csp, request: Request, prepare: Callable[[Csp], Part]) -> Part:
    """Prepare for the presolved model. The nets check the result against the model as it is written."""
    from cnfsample.methods.nets.samplers import presolved_and_checked  # a formula needs none of the model layer

    if not request.presolves:
        return prepare(csp)
    return presolved_and_checked(csp, prepare, not request.counts, _is_thorough())


def prepare_by_name(method: Method, problem: Cnf | Csp, request: Request) -> Part:
    """For the user's problem, which is presolved first."""
    if isinstance(problem, Cnf):
        return prepare_named(method, problem, request)
    if not method.weights:
        refuse_weights(problem, method.name)
    if not method.reals:
        refuse_reals(problem, f"method {method.name}")
    prepare = partial(prepare_named, method, request=request)
    keeps_variables = not method.presolves or request.options.names_an_encoding
    return prepare(problem) if keeps_variables else with_presolve(problem, request, prepare)


def prepare_named(method: Method, problem: Cnf | Csp, request: Request) -> Part:
    if isinstance(problem, Cnf):
        return _in_best_form(method, problem, request)
    if not problem.shown and not problem.constraints:
        return ValuesProduct([], bool)
    if method.models and not request.options.names_an_encoding:
        try:
            return _on_model(method, problem, request)
        except GaveUp:
            if not method.formulas or problem.has_real_arithmetic():
                raise
    return with_nets(partial(_on_encoding, method, problem, request), problem, ENCODE, request)()


def _on_encoding(method: Method, csp: Csp, request: Request) -> Part:
    encoded = encode_as_asked(csp, request, method.surface)
    request = replace(request, encoded=True, choices=encoded.choices if method.surface == "values" else None)
    return Decoded(_on_formula(method, encoded.cnf, request), encoded.decoder)


def _on_model(method: Method, csp: Csp, request: Request) -> Part:
    from cnfsample.plan.model_components import ModelParts

    assert method.models
    prepare = method.models.load().prepare
    if method.models.takes == "whole":
        return with_nets(partial(prepare, csp, request), csp, method.name, request)()
    parts = ModelParts(csp)
    for component in parts.each():
        share = replace(request, bias_share=request.bias_share / len(parts.each()))
        parts.place(component, with_nets(partial(prepare, component, share), component, method.name, request)())
    return parts.product()


def _in_best_form(method: Method, cnf: Cnf, request: Request) -> Part:
    """As a model for the methods that have only those. `reject` tries that last."""
    if not method.samples_formulas:
        raise Error(f"method {method.name} is for constraint models; for CNF use --method auto")
    if method.formulas is None:
        return _as_model(method, cnf, request)
    try:
        return _on_formula(method, cnf, request)
    except GaveUp as refusal:
        if not method.takes_clauses or not request.presolves:
            raise
        try:
            return _as_model(method, cnf, request)
        except GaveUp as second:
            raise GaveUp(f"{refusal}; and as a model, {second}") from None


def _as_model(method: Method, cnf: Cnf, request: Request) -> Part:
    from cnfsample.presolve.clauses import as_model, clause_by_clause  # most formulas need none of the model layer

    csp = as_model(cnf.possible()) if request.presolves else clause_by_clause(cnf)
    return AsBits(with_presolve(csp, request, partial(_on_model, method, request=request)))


def _on_formula(method: Method, cnf: Cnf, request: Request) -> Part:
    assert method.formulas
    if cnf.weights and not (method.weights or method.weighs_formulas):
        plain, factor = unweighted(cnf, method.name)
        return Extended(_on_formula(method, plain, request), cnf, plain.shown.tolist(), [], factor)
    prepare, takes = method.formulas.load().prepare, method.formulas.takes
    if takes == "whole" or (takes == "each" and cnf.variables <= listed.TRUTH_TABLE_VARIABLES):
        return prepare(cnf, request)
    parts = FormulaParts(cnf, request.presolves)
    components = parts.each() if takes == "each" or not parts.each() else [parts.joined(parts.each())]
    for labels in components:
        piece = parts.problem(labels)
        # With nothing shown, it only has to be satisfiable.
        parts.place(labels, prepare(piece, request) if len(piece.shown) else listing.prepare(piece, request))
    return parts.product()
