"""z3's solvers, goals and expressions. z3 prints them as SMT-LIB, and that is read."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from itertools import compress
from typing import Any

import z3

from cnfsample.errors import Error, InputWarning, quoted
from cnfsample.formats.smtlib.reader import as_number, build, term_of
from cnfsample.formats.smtlib.script import in_force
from cnfsample.formats.smtlib.syntax import Fault, Form, Node, commands
from cnfsample.formats.smtlib.terms import Terms
from cnfsample.formats.solvers.z3_questions import confirmed, simplifies, tracked
from cnfsample.model.draft import Draft
from cnfsample.model.expr import TRUE, Expr, Var, leaves
from cnfsample.model.names import Names
from cnfsample.model.rebuild import rebuilt

_LET_NAME = re.compile(r"a![0-9]+")  # z3 calls shared subterms so, even if it has a constant of that name


def read(source: object, shown: list[Any], default_bounds: tuple[float, float] | None) -> Draft:
    solver, constants = _as_solver(source)
    is_users = solver is source
    is_simplifying = is_users and simplifies(solver)
    declarations = "".join(constant.decl().sexpr() for constant in [*constants, *filter(_is_constant, shown)])
    try:
        script = _declared_once(in_force(commands(declarations + _text_of(solver))))
        if any(command.head == "declare-fun" and _LET_NAME.fullmatch(str(command[1])) for command in script):
            script = _printed_apart(script, solver)
        labels = tracked(solver, _possible_labels(solver, is_simplifying), is_simplifying) if is_users else []
        built = build(script + [Form(0, "assert", label.decl().name()) for label in labels], default_bounds)
    except Fault as fault:
        raise fault.as_error() from None
    if are_labels := confirmed(solver, labels):
        _name_by_labels(built.draft, are_labels)
    if built.warning:
        warnings.warn(built.warning[1], InputWarning, stacklevel=2)
    if is_simplifying and not shown:
        cause = "this kind of z3 solver simplifies its assertions, and may have dropped constants that are free"
        warnings.warn(f"{cause}; name them all in show, or use z3.Solver()", InputWarning, stacklevel=2)
    return built.draft


def _name_by_labels(draft: Draft, are_labels: list[bool]) -> None:
    """The last statements assert what may be labels. A conflict takes true ones for granted, and uses their names."""
    own, added = draft.statements[: -len(are_labels)], draft.statements[-len(are_labels) :]
    labels = [statement.constraint for statement in compress(added, are_labels)]
    truths = dict.fromkeys(labels, TRUE)
    draft.statements, draft.background = [], [*draft.background, *labels]
    for statement, constraint in zip(own, rebuilt([statement.constraint for statement in own], truths)):
        premises = [arg.args[0] for arg in (statement.constraint, *statement.constraint.args) if arg.op == "not"]
        names = [premise.name for premise in premises if isinstance(premise, Var) and premise in truths]
        draft.statements.append(statement._replace(constraint=constraint, name=names[0] if names else ""))


def _constants_in(terms: Iterable[Any]) -> list[Any]:
    seen, waiting = {}, list(terms)
    while waiting:
        if (term := waiting.pop()).get_id() not in seen:
            seen[term.get_id()] = term
            waiting += term.children()
    return list(filter(_is_constant, seen.values()))


def _node_of(term: Any) -> Node:
    """Constants that a `let` could capture are printed under other names, and get their own back under no `let`."""
    text = _text_of(term)
    constants = _constants_in([term]) if "(let ((a!" in text else []
    clashing = [constant for constant in constants if _LET_NAME.fullmatch(constant.decl().name())]
    aliases = [z3.FreshConst(constant.sort(), "alias") for constant in clashing]
    if not clashing:
        return next(commands(f"({text})"))[0]
    bindings = " ".join(f"({alias.sexpr()} {constant.sexpr()})" for alias, constant in zip(aliases, clashing))
    return next(commands(f"(let ({bindings}) {_text_of(z3.substitute(term, *zip(clashing, aliases)))})"))


def _printed_apart(script: list[Form], solver: Any) -> list[Form]:
    """The same script, with each term from `_node_of`."""
    asserted = [Form(0, "assert", _node_of(term)) for term in solver.assertions()]
    directions = [command.head for command in script if command.head in ("minimize", "maximize")]
    aims = [
        Form(0, direction, _node_of(cost if direction == "minimize" else cost.arg(0)))  # z3 gives a maximum negated
        for direction, cost in zip(directions, solver.objectives() if directions else ())
    ]
    return [command for command in script if command.head not in ("assert", *directions)] + asserted + aims


def _text_of(item: Any) -> str:
    """With exact fractions, even if z3 is set to print decimals."""
    if z3.get_param("pp.decimal") == "false":
        return str(item.sexpr())
    z3.set_param("pp.decimal", False)
    try:
        return str(item.sexpr())
    finally:
        z3.set_param("pp.decimal", True)


def _is_constant(item: object) -> bool:
    return bool(z3.is_const(item) and z3.is_app_of(item, z3.Z3_OP_UNINTERPRETED))


def _as_solver(source: object) -> tuple[Any, list[Any]]:
    """With the constants that a list only declares."""
    if isinstance(source, (z3.Solver, z3.Optimize)):
        return source, []
    items: list[Any] = []
    for item in leaves(source):
        items += [item[at] for at in range(len(item))] if isinstance(item, (z3.AstVector, z3.Goal)) else [item]
    solver, constants = z3.Solver(ctx=next((item.ctx for item in items if z3.is_expr(item)), None)), []
    for item in items:
        if isinstance(item, bool) or z3.is_bool(item):
            solver.add(item)
        elif _is_constant(item):
            constants.append(item)
        else:
            raise Error(f"expected a condition or a constant of z3's, not {quoted(item)}")
    return solver, constants


def _natural_order(name: object) -> list[tuple[int, str]]:
    return [(len(part) if part.isdigit() else 0, part) for part in re.split("([0-9]+)", str(name))]


def _declared_once(script: list[Form]) -> list[Form]:
    """The declarations come first, by name: z3 prints them in no useful order."""
    declarations = {repr(command): command for command in script if command.head == "declare-fun"}
    others = [command for command in script if command.head != "declare-fun"]
    return sorted(declarations.values(), key=lambda command: _natural_order(command[1])) + others


def _possible_labels(solver: Any, is_simplifying: bool) -> list[Any]:
    """Of `assert_and_track`. They are sorted by name, which tends to put the true labels together."""
    if is_simplifying:
        candidates = list(filter(z3.is_bool, _constants_in(solver.assertions())))
    else:
        premises = (term.arg(0) for term in solver.assertions() if z3.is_implies(term))
        candidates = list({premise.get_id(): premise for premise in premises if _is_constant(premise)}.values())
    return sorted(candidates, key=lambda constant: _natural_order(constant.decl().name()))


def expression(item: Any, declared: Names) -> Expr:
    if not z3.is_expr(item):
        raise Error(f"expected an expression of z3's, not {type(item).__name__}")
    if _is_constant(item):
        return _constant(str(item.decl().name()), declared)
    terms = Terms(open_reach=0)
    terms.names = {name: term_of(var) for name, (_, (var,)) in declared.items()}
    try:
        term = terms.value(_node_of(item))
    except Fault as fault:
        raise fault.as_error() from None
    if terms.open_values:
        raise Error(f"{quoted(item)} can divide by zero; add such a condition to the solver instead")
    return as_number(term)


def _constant(name: str, declared: Names) -> Var:
    if name not in declared:
        raise Error(f"there is no variable {quoted(name)}")
    return declared[name][1][0]
