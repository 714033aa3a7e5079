"""From a tree of features to a model whose solutions are its configurations.

A typed feature has no declared bounds. So a model with some is built twice: first with unbounded values, to see what
bounds follow, and then with one variable for each, which has a value of its own for "not selected".
"""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence, Set
from fractions import Fraction
from functools import reduce
from operator import and_

from cnfsample.errors import quoted
from cnfsample.formats.features.composition import Composition, Index, Node
from cnfsample.formats.features.rules import Instance, Instances, Rules, Text
from cnfsample.formats.features.tree import Cardinality, Document
from cnfsample.model.draft import Draft
from cnfsample.model.expr import BOOL, INT, REAL, TRUE, Expr, Var, conjuncts, walk
from cnfsample.model.linear import linear_form
from cnfsample.model.operators import any_of, total
from cnfsample.model.problem import Origin
from cnfsample.model.statements import Written
from cnfsample.presolve.bounds import implied_domains
from cnfsample.samples.layout import Field
from cnfsample.values.codecs import PLAIN, codec_of
from cnfsample.values.domain import BOOLEAN, Domain

NATURAL = Domain.span(0, math.inf)
MOST_COMPARED = 32  # typed features in a comparison that is read once for each; wider ones are left to propagation
ANY, NONE = Domain.span(-math.inf, math.inf), Domain([])
Cases = tuple[Domain, Domain]  # the integer's possible values where a condition is false, and where it is true


class AllowedValues:
    """Only linear comparisons with what is bounded are read. Unlike propagation, this sees through `x == 1 | x == 5`.

    Of each constraint, only the part above an integer's comparisons is read, so that a wide one takes linear time.
    """

    def __init__(self, constraints: Iterable[Expr], typed: Container[Var]) -> None:
        self.compared: dict[Var, list[Var]] = defaultdict(list)  # with each typed feature
        self._around: dict[Expr, list[_Condition]] = defaultdict(list)
        self._comparisons: dict[tuple[_Condition, Expr], list[Expr]] = defaultdict(list)
        for condition in map(_Condition, constraints):
            for node in (node for node in condition.order if node.op in ("le", "eq")):
                members = [term for term in linear_form(node.args[0])[0] if isinstance(term, Var) and term in typed]
                for var in members if len(members) <= MOST_COMPARED else ():
                    if (condition, var) not in self._comparisons:
                        self._around[var].append(condition)
                    self._comparisons[condition, var].append(node)
                    self.compared[var] += members

    def of(self, var: Var, selected: Set[Expr], known: Mapping[Expr, Domain]) -> Domain:
        """All values that the integer can have while these features are selected, and perhaps more."""
        allowed = var.domain
        for condition in self._around[var]:
            cases = {node: _compared(node, var, known) for node in self._comparisons[condition, var]}
            allowed &= condition.if_true(cases | dict.fromkeys(selected, (NONE, ANY)))
        return allowed


class _Condition:
    def __init__(self, root: Expr) -> None:
        self._root = root
        self.order = {node: at for at, node in enumerate(walk([root], below=_joined))}
        self._parents: dict[Expr, list[Expr]] = defaultdict(list)
        for node in self.order:
            for arg in _joined(node):
                self._parents[arg].append(node)

    def if_true(self, leaves: Mapping[Expr, Cases]) -> Domain:
        """The other leaves say nothing about the integer."""
        cases = dict(leaves)
        reached: dict[Expr, list[Expr]] = defaultdict(list)  # the operands that have cases
        for node in walk(leaves, below=lambda node: self._parents.get(node, ())):
            for parent in self._parents.get(node, ()):
                reached[parent].append(node)
        for node in sorted(reached, key=self.order.__getitem__):
            rest = [(ANY, ANY)] * (len(reached[node]) < len(node.args))
            cases[node] = _connected(node, [cases[arg] for arg in reached[node]] + rest)
        return cases[self._root][1]


def _joined(node: Expr) -> Sequence[Expr]:
    return node.args if node.op in ("not", "and", "or") or (node.op == "xor" and len(node.args) == 2) else ()


def _connected(node: Expr, args: list[Cases]) -> Cases:
    if_false, if_true = [pair[0] for pair in args], [pair[1] for pair in args]
    if node.op == "not":
        return if_true[0], if_false[0]
    if node.op == "and":
        return Domain.union(if_false), reduce(and_, if_true)
    if node.op == "or":
        return reduce(and_, if_false), Domain.union(if_true)
    agreeing = Domain.union([if_false[0] & if_false[1], if_true[0] & if_true[1]])
    return agreeing, Domain.union([if_false[0] & if_true[1], if_true[0] & if_false[1]])


def _compared(node: Expr, var: Var, known: Mapping[Expr, Domain]) -> Cases:
    weights, constant = linear_form(node.args[0])
    weight = weights.pop(var, 0)
    others = [(known.get(term) or Domain.span(term.lo, term.hi), factor) for term, factor in weights.items()]
    if not weight or any(term.kind == REAL for term in weights) or any(own.size == math.inf for own, _ in others):
        return ANY, ANY
    if node.op == "eq" and not constant and [factor for _, factor in others] == [-weight]:
        return ANY, others[0][0]  # with its holes, as the texts between two codes have nothing to do with them
    ends = [constant + sum(pick(factor * own.lo, factor * own.hi) for own, factor in others) for pick in (min, max)]
    low, high = sorted(Fraction(-end) / weight for end in ends)  # of the value at which the two sides are equal
    if node.op == "eq":
        return ANY, Domain.span(math.ceil(low), math.floor(high))
    if weight > 0:
        return Domain.span(math.floor(low) + 1, math.inf), Domain.span(-math.inf, math.floor(high))
    return Domain.span(-math.inf, math.ceil(high) - 1), Domain.span(math.ceil(low), math.inf)


def feature_model(document: Document) -> Draft:
    whole = Composition(document)
    codes = {"": 0}
    domains = _typed_domains(whole, codes)
    draft, texts = Draft(), list(codes)
    instances = {node: _declare(draft, node, domains.get(node), texts) for node in whole.nodes.values()}
    written = _written(whole, instances, codes)
    draft.statements += written.statements
    draft.background += written.background
    draft.constraints += _constraints(written)
    typed = (node for node in whole.nodes.values() if node in domains)
    always_selected = frozenset(node.name for node in typed if _is_always_selected(node))
    draft.origin = Origin(always_selected=always_selected, prefers_clauses=True)
    return draft


def _written(whole: Composition, instances: Instances, codes: dict[str, int]) -> Written:
    tree = tuple(_tree_constraints(whole, instances))
    return Written(
        tuple(rule for part in whole.parts for rule in Rules(whole, part, instances, codes).statements()), tree
    )


def _constraints(written: Written) -> list[Expr]:
    return conjuncts([*written.background, *(statement.constraint for statement in written.statements)])


def _tree_constraints(whole: Composition, instances: Instances) -> Iterator[Expr]:
    def copies(node: Node, at: Index) -> list[Expr]:
        return [instances[node][index].selected for index in node.indices(at)]

    root = whole.parts[-1].root
    yield from _group(TRUE, None, [(root, copies(root, ()))])
    for node in whole.nodes.values():
        for at, instance in instances[node].items():
            for cardinality, children in node.groups:
                yield from _group(instance.selected, cardinality, [(child, copies(child, at)) for child in children])


def _group(parent: Expr, cardinality: Cardinality | None, members: list[tuple[Node, list[Expr]]]) -> Iterator[Expr]:
    """Each member comes with its instances. Those that are selected come first, so the first stands for the member."""
    for node, copies in members:
        least = node.cardinality.least
        yield from (later.implies(earlier) for earlier, later in zip([parent, *copies], copies))
        if least > 1:
            yield copies[0].implies(copies[least - 1])
        if node.cardinality.most == 0:
            yield ~copies[0]
        if cardinality is None and least > 0:
            yield parent.implies(copies[0])
    if cardinality is not None:
        chosen = [copies[0] for _, copies in members]
        if cardinality.least > 0:
            yield parent.implies(any_of(chosen) if cardinality.least == 1 else total(chosen) >= cardinality.least)
        if cardinality.most is not None:
            yield total(chosen) <= cardinality.most


def _is_always_selected(node: Node) -> bool:
    """By the tree alone."""
    while node.cardinality.least == node.cardinality.most != 0 and node.is_mandatory:
        if node.parent is None:
            return True
        node = node.parent
    return False


def _declare(draft: Draft, node: Node, domain: Domain | None, texts: list[str]) -> dict[Index, Instance]:
    item = Field(node.name, PLAIN[BOOL], node.shape, (1,) * len(node.shape))
    if domain is None:
        variables = [draft.variable(cell, BOOL, BOOLEAN) for cell in item.cell_names()]
        draft.declare(item, variables)
        return dict(zip(node.indices(), map(Instance, variables)))
    is_real = node.feature.type == "Real"
    is_text, absent = node.feature.type == "String", None
    labels = {code: texts[code] for code in domain} if is_text else {}
    if not _is_always_selected(node):
        if is_real:  # its values have a length and its absence has none, so no share of the two would be uniform
            raise node.error(f"the Real feature {quoted(node.name)} need not be selected, which is not supported")
        absent = min(0, domain.lo if domain else 0) - 1
        domain = Domain([(absent, absent), *domain.intervals])
    item.codec = codec_of(REAL if is_real else INT, absent, labels, has_options=is_text)
    variables = [draft.variable(cell, REAL if is_real else INT, domain) for cell in item.cell_names()]
    draft.declare(item, variables)
    instances = {}
    for index, var in zip(node.indices(), variables):
        selected = TRUE if item.absent is None else var != item.absent
        value = var if item.absent is None else var - item.absent * ~selected
        if is_text:
            instances[index] = Instance(selected, Text(value, _length(var, labels)))
        else:
            instances[index] = Instance(selected, value)
    return instances


def _length(var: Var, texts: dict[int, str]) -> Expr:
    codes = defaultdict(list)
    for code, text in texts.items():
        codes[len(text)].append(code)
    return total(length * var.isin(own) for length, own in codes.items())


def _unbounded_instance(node: Node) -> tuple[Instance, Var | None]:
    """With the variable that holds its value. A text that the model never mentions has a code above all others."""
    selected = TRUE if _is_always_selected(node) else Var(node.name, BOOL, BOOLEAN)
    if node.feature.type == "Boolean":
        return Instance(selected), None
    if node.feature.type == "String":
        code = Var(node.name, INT, NATURAL)
        return Instance(selected, Text(code, Var(node.name, INT, NATURAL))), code
    value = Var(node.name, REAL if node.feature.type == "Real" else INT, ANY)
    return Instance(selected, value), value


def _typed_domains(whole: Composition, codes: dict[str, int]) -> dict[Node, Domain]:
    """For each typed feature, all values that it can have where it is selected, and perhaps more."""
    if all(node.feature.type == "Boolean" for node in whole.nodes.values()):
        return {}
    instances: Instances = defaultdict(dict)
    places: dict[Var, tuple[Node, Index]] = {}
    for node in whole.nodes.values():
        for index in node.indices():
            instances[node][index], value = _unbounded_instance(node)
            if value is not None:
                places[value] = node, index
    constraints = _constraints(_written(whole, instances, codes))
    found = _listed_values(places, instances, constraints)
    for var, (node, index) in places.items():
        constraints.append(instances[node][index].selected | (var == 0))
        if found[var] and found[var].size < math.inf:  # its bounds may give others theirs
            constraints += [var >= min(0, found[var].lo), var <= max(0, found[var].hi)]
    if open_ended := [var for var, domain in found.items() if domain.size == math.inf]:
        found |= {var: found[var] & domain for var, domain in implied_domains(constraints, open_ended).items()}
    domains: dict[Node, Domain] = {}
    for var, (node, _) in places.items():
        if found[var].size == math.inf:
            need = "a list of texts" if node.feature.type == "String" else "a lower and an upper bound"
            raise node.error(
                f"the {node.feature.type} feature {quoted(node.name)} is unbounded; constrain it by {need}"
            )
        domains[node] = Domain([*found[var].intervals, *(domains[node].intervals if node in domains else ())])
    return domains


def _listed_values(
    places: dict[Var, tuple[Node, Index]], instances: Instances, constraints: list[Expr]
) -> dict[Var, Domain]:
    """A feature that gets finitely many values may pass them on to those that it is compared with."""
    allowed = AllowedValues(constraints, places)
    found = dict.fromkeys(places, ANY)
    known: dict[Expr, Domain] = {}  # whether it is selected or not
    waiting = deque(var for var in places if var.kind != REAL)
    queued = set(waiting)
    while waiting:
        queued.remove(var := waiting.popleft())
        node, index = places[var]
        found[var] = allowed.of(var, _selected_with(node, index, instances), known)
        if found[var].size < math.inf:
            known[var] = found[var] if _is_always_selected(node) else Domain([(0, 0), *found[var].intervals])
            for other in allowed.compared[var]:
                if other.kind != REAL and other not in known and other not in queued:
                    queued.add(other)
                    waiting.append(other)
    return found


def _selected_with(node: Node, index: Index, instances: Instances) -> set[Expr]:
    """The instance and its ancestors."""
    chain = set()
    above: Node | None = node
    while above:
        chain.add(instances[above][index[: len(above.shape)]].selected)
        above = above.parent
    return chain
