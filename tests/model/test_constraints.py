"""Each global constraint against a plain Python definition: its evaluator, and its clauses under every encoding."""

import itertools
import random
import re

import numpy as np
import pytest
from support import ENCODINGS, brute_force, decoded_solutions, solutions_of

import cnfsample as cs
from cnfsample.model.array import expr_array
from cnfsample.model.constraints import counting, scheduling
from cnfsample.model.evaluate import evaluate

NFA = [("a", 0, "a"), ("a", 1, "a"), ("a", 2, "a"), ("a", 1, "b"), ("b", 0, "c"), ("b", 2, "c"), ("c", 2, "c")]
MDD = [("r", 0, "p"), ("r", 2, "q"), ("p", 1, "s"), ("q", 0, "s"), ("q", 1, "u"), ("s", 3, "t"), ("u", 0, "t")]
ROWS = [row for row in itertools.product(range(4), repeat=4) if (row[0] + 2 * row[1] * row[2] + row[3]) % 3 == 0]


def cycle_length(successors):
    moving = [node for node, successor in enumerate(successors) if successor != node]
    if sorted(successors) != list(range(len(successors))) or not moving:
        return 0
    length, at = 1, successors[moving[0]]
    while at != moving[0]:
        length, at = length + 1, successors[at]
    return length if length == len(moving) else 0


def first_appear_in_order(items, order):
    firsts = [items.index(value) if value in items else 99 for value in order]
    return all(a < b or b == 99 for a, b in itertools.pairwise(firsts))


def fits(starts, lengths, heights, capacity):
    return all(sum(h for s, d, h in zip(starts, lengths, heights) if s <= t < s + d) <= capacity for t in range(-3, 9))


def apart(a, da, b, db):
    return a + da <= b or b + db <= a


CASES = {
    "all_different": (cs.all_different, lambda v: len(set(v)) == 4),
    "all_different except": (
        lambda x: cs.all_different(x, except_values=[0, 1]),
        lambda v: all(v.count(value) == 1 for value in v if value not in (0, 1)),
    ),
    "all_different_lists": (
        lambda x: cs.all_different_lists([x[:2], x[2:], [1, 2]], [(0, 0)]),
        lambda v: (v[:2] != v[2:] or v[:2] == (0, 0)) and (1, 2) not in (v[:2], v[2:]),
    ),
    "all_equal": (lambda x: cs.all_equal(x[:3]), lambda v: len(set(v[:3])) == 1),
    "ordered": (lambda x: cs.ordered(x, ">="), lambda v: list(v) == sorted(v, reverse=True)),
    "ordered lengths": (lambda x: cs.ordered(x[:3], "<", [x[3], -1]), lambda v: v[0] + v[3] < v[1] and v[1] - 1 < v[2]),
    "lex <": (lambda x: cs.lex([x[:2], x[2:]], "<"), lambda v: v[:2] < v[2:]),
    "lex >=": (lambda x: cs.lex([x[:2], x[2:], [0, 2]], ">="), lambda v: v[:2] >= v[2:] >= (0, 2)),
    "precedence": (lambda x: cs.precedence(x, [2, 0, 1]), lambda v: first_appear_in_order(v, [2, 0, 1])),
    "precedence covered": (
        lambda x: cs.precedence(x, [1, 2], covered=True),
        lambda v: 2 in v and first_appear_in_order(v, [1, 2]),
    ),
    "count_of": (lambda x: cs.count_of(x[:3], [1, x[3]]) == 2, lambda v: sum(a in (1, v[3]) for a in v[:3]) == 2),
    "n_values": (lambda x: cs.n_values(x[:3], [0]) == x[3], lambda v: len(set(v[:3]) - {0}) == v[3]),
    "cardinality": (
        lambda x: cs.cardinality(x[:3], [0, 2, 3], [range(1, 3), x[3], range(2)], closed=True),
        lambda v: 1 <= v[:3].count(0) <= 2 and v[:3].count(2) == v[3] and v[:3].count(3) < 2 and {*v[:3]} <= {0, 2, 3},
    ),
    "channel": (cs.channel, lambda v: all(0 <= j < 4 and v[j] == i for i, j in enumerate(v))),
    "channel two": (
        lambda x: cs.channel(x[:2], x[2:]),
        lambda v: {*v[:2]} == {0, 1} and all(v[2 + j] == i for i, j in enumerate(v[:2])),
    ),
    "channel longer": (lambda x: cs.channel(x[:1], x[1:]), lambda v: 0 <= v[0] < 3 and v[1 + v[0]] == 0),
    "circuit": (cs.circuit, lambda v: cycle_length(v) == 4),
    "circuit size": (lambda x: cs.circuit(x[:3], x[3]), lambda v: 0 < cycle_length(v[:3]) == v[3]),
    "subcircuit": (cs.subcircuit, lambda v: cycle_length(v) > 0),
    "no_overlap": (
        lambda x: cs.no_overlap(x[:2], x[2:]),
        lambda v: apart(v[0], v[2], v[1], v[3]) or 0 in v[2:],
    ),
    "no_overlap boxes": (
        lambda x: cs.no_overlap([x[:2], x[2:]], [(2, 0), (2, 3)], ignore_zero=False),
        lambda v: apart(v[0], 2, v[2], 2) or apart(v[1], 0, v[3], 3),
    ),
    "cumulative": (
        lambda x: cs.cumulative([x[0], x[1], 1], [2, x[2], 2], [x[3], 2, 1], 3),
        lambda v: fits([v[0], v[1], 1], [2, v[2], 2], [v[3], 2, 1], 3),
    ),
    "bin_packing": (
        lambda x: cs.bin_packing(x, [2, 3, 1, 2], [4, 3, 5]),
        lambda v: (
            {*v} <= {0, 1, 2}
            and all(sum(s for s, at in zip([2, 3, 1, 2], v) if at == b) <= most for b, most in enumerate([4, 3, 5]))
        ),
    ),
    "knapsack": (
        lambda x: cs.knapsack(x, [2, 3, 1, 4], 11, [5, 1, 2, 7], 12),
        lambda v: np.dot(v, [2, 3, 1, 4]) <= 11 and np.dot(v, [5, 1, 2, 7]) >= 12,
    ),
    "regular": (
        lambda x: cs.regular(x, NFA, "a", ["c"]),
        lambda v: re.fullmatch("[012]*1[02]2*", "".join(map(str, v))),
    ),
    "mdd": (lambda x: cs.mdd(x[:3], MDD), lambda v: v[:3] in ((0, 1, 3), (2, 0, 3), (2, 1, 0))),
    "table": (lambda x: cs.table(x, ROWS), ROWS.__contains__),
    "table repeating a variable": (lambda x: cs.table([*x[:3], x[0]], ROWS), lambda v: (*v[:3], v[0]) in ROWS),
    "smart table": (
        lambda x: cs.table(x, [("*", ("<", x[0] + 1), {0, 3}, ("!=", x[1])), (2, ("not in", [1]), (">=", 2), "*")]),
        lambda v: (v[1] <= v[0] and v[2] in (0, 3) and v[3] != v[1]) or (v[0] == 2 and v[1] != 1 and v[2] >= 2),
    ),
    "matrix element": (
        lambda x: cs.element([1, 0, 2, 3], x[0]) == x.reshape(2, 2)[x[1], x[2]],
        lambda v: v[0] >= 0 and {*v[1:3]} <= {0, 1} and [1, 0, 2, 3][v[0]] == v[2 * v[1] + v[2]],
    ),
}


def instances(name):
    """Required, denied and reified, on whole domains and on ones with holes and negative values."""
    symbolic, plain = CASES[name]
    rng = random.Random(name)
    for form, full in (("required", True), ("required", False), ("denied", False), ("reified", False)):
        domains = [range(4) if full else sorted(rng.sample(range(-1, 4), rng.randint(2, 4))) for _ in range(4)]
        model = cs.Model()
        constraint = symbolic(expr_array([model.int(f"x{at}", values=d) for at, d in enumerate(domains)], (4,)))
        if form == "reified":
            model.add(constraint == model.bool("flag"))
            yield model, {(*v, bool(plain(v))) for v in itertools.product(*domains)}
        else:
            model.add(constraint if form == "required" else ~constraint)
            yield model, brute_force(domains, lambda *v, form=form: bool(plain(v)) == (form == "required"))


@pytest.mark.parametrize("name", CASES)
def test_evaluator(name):
    symbolic, plain = CASES[name]
    x, rows = cs.Model().ints("x", 4, -1, 3), np.array(list(itertools.product(range(-1, 4), repeat=4)))
    expected = [bool(plain(tuple(row))) for row in rows.tolist()]
    assert any(expected) and not all(expected)
    assert evaluate([symbolic(x)], dict(zip(x, rows.T)), len(rows))[0].tolist() == expected


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("name", CASES)
def test_clauses(name, encoding):
    for model, expected in instances(name):
        assert decoded_solutions(model, encoding) == sorted(expected)


@pytest.mark.parametrize("method", ["bucket", "boxes"])
@pytest.mark.parametrize("name", CASES)
def test_methods_that_need_no_clauses(name, method):
    for model, expected in instances(name):
        assert solutions_of(model, method=method) == expected


@pytest.mark.parametrize(
    ("name", "module", "limit"), [("cumulative", scheduling, "LONGEST_TIMETABLE"), ("n_values", counting, "FEW_VALUES")]
)
def test_decompositions_for_wide_domains(name, module, limit, monkeypatch):
    monkeypatch.setattr(module, limit, 0)
    for model, expected in instances(name):
        assert decoded_solutions(model, "auto") == sorted(expected)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_compressed_tables_keep_their_solutions(encoding):
    for model, expected in instances("table"):
        assert decoded_solutions(model, encoding, compress="always") == sorted(expected)
