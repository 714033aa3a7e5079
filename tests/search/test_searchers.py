"""CP-SAT, HiGHS and the SAT solver behind one interface, against plain Python."""

import itertools
import math
import os
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from random_models import RandomModel
from support import brute_force

import cnfsample as cs
from cnfsample.formats.problems import as_problem
from cnfsample.search import optimum
from cnfsample.search.query import Query, Unfit

MODELS = int(os.environ.get("CNFSAMPLE_FUZZ", 150))


def searcher_of(name, csp):
    from cnfsample.search.clauses import Clauses
    from cnfsample.search.cpsat import CpSat
    from cnfsample.search.milp import Highs

    return {"cpsat": CpSat, "highs": Highs, "clauses": Clauses}[name](csp)


def least_values(name, seeds):
    """For each model: the truth, and the answer's value, floor and whether its point is a solution."""
    results = []
    for seed in seeds:
        random_model = RandomModel(seed)
        weights = [random_model.rng.randint(-4, 4) for _ in random_model.variables]
        goal = cs.sum([weight * var for weight, var in zip(weights, random_model.variables)])
        truth = min((np.dot(weights, row) for row in random_model.solutions), default=math.inf)
        answer = searcher_of(name, as_problem(random_model.model).csp()).solve(Query(goal=goal))
        row = answer.point and tuple(answer.point[var] for var in random_model.variables)
        results.append((seed, truth, answer.value, answer.floor, row is None or row in random_model.solutions))
    return results


@pytest.mark.parametrize("name", ["cpsat", "highs", "clauses"])
def test_optima_of_random_models(name):
    results = least_values(name, range(MODELS))
    assert [r for r in results if not (r[3] <= r[1] <= r[2] and r[4])] == []
    proved = sum(floor >= value for _, _, value, floor, _ in results)
    assert proved > MODELS // 2 if name == "highs" else proved == MODELS  # HiGHS leaves products free


GLOBALS = {
    "circuit": lambda x: cs.circuit(x),
    "subcircuit": lambda x: cs.subcircuit(x),
    "cumulative": lambda x: cs.cumulative(x[:3], [x[3], 2, 0], [2, x[3], 9], x[0] + 1),
    "regular": lambda x: cs.regular(x, [(0, 1, 1), (0, 0, 0), (1, 2, 0), (1, 3, 1), (0, 3, 2)], 0, [0, 2]),
    "table": lambda x: cs.table([x[0] + x[1], x[2], x[2]], [(1, 2, 2), (4, 0, 0), (3, 1, 2), (9, 9, 9)]),
    "forbidden": lambda x: cs.table(x[:2], [(1, 2), (0, 0)], negative=True),
    "different sums": lambda x: cs.all_different(x[0] + x[1], x[2] - x[3], 2),
    "lex": lambda x: cs.lex([x[:2], x[2:]], "<"),
    "no circuit": lambda x: ~cs.circuit(x),
    "long decimals": lambda x: x @ [0.1234567890123457, -math.sqrt(2), math.pi * 1000, -math.e * 999] <= math.sqrt(7),
}


@pytest.mark.parametrize("name", GLOBALS)
def test_cpsat_lists_the_solutions_of_each_global(name):
    model = cs.Model()
    model.add(GLOBALS[name](x := model.ints("x", 4, 0, 3)))

    def listed():
        return sorted(
            tuple(p[var] for var in x) for p in searcher_of("cpsat", as_problem(model).csp()).all_solutions(999)
        )

    every = cs.sample(model, cs.count(model), distinct=True, seed=1).array.tolist()
    assert every and listed() == sorted(map(tuple, every))


def test_a_wrong_answer_is_caught():
    model = cs.Model()
    model.add((x := model.int("x", 0, 9)) >= 5)
    searcher = searcher_of("clauses", as_problem(model).csp())
    searcher.verify([{x: 5}])
    for wrong in (4, 10):
        with pytest.raises(cs.Error, match="no solution"):
            searcher.verify([{x: 5}, {x: wrong}])


def test_numbers_past_a_solver_are_left_to_the_next():
    model = cs.Model()
    x = model.ints("x", 2, 2**70, 2**70 + 9)
    model.add(x[0] - x[1] >= 4)
    model.minimize(x.sum())
    for name in ("cpsat", "highs"):
        with pytest.raises(Unfit):
            searcher_of(name, as_problem(model).csp())
    assert cs.Sampler(model).optimum == 2**71 + 4


@pytest.fixture(params=["", "ortools"], ids=["cpsat", "highs"])
def at_length(request, monkeypatch):
    """The SAT solver's first try settles any small model, and so do the brief turns."""
    monkeypatch.setattr(optimum, "QUICK_CLAUSES", 1)
    monkeypatch.setattr(optimum.Minimisation, "_in_turns", lambda *_: None)
    monkeypatch.setenv("CNFSAMPLE_WITHOUT", request.param)
    monkeypatch.setenv("CNFSAMPLE_START", "fork")


@pytest.mark.parametrize("winner", ["CP-SAT", "the SAT solver"])
def test_either_solver_may_prove_an_optimum_in_its_brief_turn(winner, monkeypatch):
    pytest.importorskip("ortools")
    checked = optimum.Minimisation._checked

    def by_the_winner(self, searcher, *answer):
        assert searcher.name == winner
        return checked(self, searcher, *answer)

    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    monkeypatch.setattr(optimum, "QUICK_CLAUSES", 1)
    monkeypatch.setattr(optimum, "BRIEF_EFFORT", 1.0 if winner == "CP-SAT" else 1e-9)
    monkeypatch.setattr(optimum.Minimisation, "_checked", by_the_winner)
    monkeypatch.setattr(optimum.Minimisation, "_until_settled", None)
    model, costs = cs.Model(), [3, -1, 4, 1, -5, 9]
    x = model.ints("x", 6, 0, 5)
    model.add(cs.all_different(x), cs.all_different(x + np.arange(6)))
    model.minimize(x @ costs)
    orders = [order for order in itertools.permutations(range(6)) if len({*(order + np.arange(6))}) == 6]
    sampler = cs.Sampler(model)
    assert sampler.optimum == sampler.optimum_bound == min(np.dot(order, costs) for order in orders)


@pytest.mark.parametrize("seed", range(4))
def test_optima_of_assignments(seed, at_length):
    rng, model = np.random.default_rng(seed), cs.Model()
    x, sizes, costs = model.ints("x", (5, 5), 0, 1), rng.integers(1, 4, (5, 5)), rng.integers(-5, 9, (5, 5))
    model.add(x.sum(axis=1) == 1, (x * sizes).sum(axis=0) <= 3)
    if seed % 2:
        model.add(x[0, 0] * x[1, 1] == x[2, 2])
    (model.maximize if seed % 3 else model.minimize)((x * costs).sum())
    tables = (np.eye(5, dtype=int)[list(picks)] for picks in itertools.product(range(5), repeat=5))
    values = [
        (t * costs).sum()
        for t in tables
        if (t * sizes).sum(axis=0).max() <= 3 and (seed % 2 == 0 or t[0, 0] * t[1, 1] == t[2, 2])
    ]
    sampler = cs.Sampler(model)
    assert sampler.optimum == sampler.optimum_bound == (max if seed % 3 else min)(values)


@pytest.mark.parametrize("base", [10**6, 10**11, 10**14])
def test_large_weights_that_differ_in_their_last_digits(base, at_length):
    rng, model = random.Random(base), cs.Model()
    sizes, gains = ([base + rng.randint(0, 9) for _ in range(9)] for _ in range(2))
    x = model.bools("x", 9)
    model.add(x @ sizes <= 4 * base + 12)
    model.maximize(x @ gains)
    fitting = brute_force([range(2)] * 9, lambda *v: sum(map(int.__mul__, v, sizes)) <= 4 * base + 12)
    assert cs.Sampler(model).optimum == max(sum(map(int.__mul__, v, gains)) for v in fitting)


def test_costs_with_all_the_digits_of_a_double(at_length):
    rng, model = random.Random(1), cs.Model()
    costs = np.array([[math.hypot(rng.random(), rng.random()) * 100 for _ in range(6)] for _ in range(6)])
    x = model.bools("x", (6, 6))
    model.add(x.sum(axis=0) == 1, x.sum(axis=1) == 1)
    model.minimize((x * costs).sum())
    totals = sorted(costs[range(6), order].sum() for order in itertools.permutations(range(6)))
    assert cs.diverse(model, 4, apart=1).objectives == pytest.approx(totals[:4], rel=1e-12)
    assert len(cs.diverse(model, 3, gap=totals[2] - totals[0] + 1e-6, seconds=1)) == 3


def test_a_ratio_is_optimised_exactly(at_length):
    model = cs.Model()
    a, b = model.int("a", 1, 9), model.int("b", 1, 9)
    model.add(a + b <= 11)
    model.maximize((a + 1) / (b + 2))
    assert cs.Sampler(model).optimum == Fraction(10, 3)


def test_the_best_team_needs_no_extra(monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_WITHOUT", "ortools")
    rng, model = random.Random(5), cs.Model()
    pay = [100 * rng.randint(30, 95) for _ in range(48)]
    points = [cost // 40 + rng.randint(-40, 40) for cost in pay]
    plays = model.bools("plays", 48)
    model.add([plays[role::4].sum() == 2 for role in range(4)], plays @ pay <= 48_000)
    model.maximize(plays @ points)
    best = {0: 0}  # by the pay so far
    for role in range(4):
        pairs, earlier, best = list(itertools.combinations(range(role, 48, 4), 2)), best, {}
        for (spent, score), (a, b) in itertools.product(earlier.items(), pairs):
            cost = spent + pay[a] + pay[b]
            best[cost] = max(best.get(cost, 0), score + points[a] + points[b])
    samples = cs.sample(model, 5, timeout=40)
    assert samples.optimum == max(score for cost, score in best.items() if cost <= 48_000)
    assert samples.guarantee == "exact"


def test_the_hint_of_a_presolved_model_is_a_solution_of_it():
    from cnfsample.model.evaluate import satisfied
    from cnfsample.presolve.models import presolved
    from cnfsample.search.query import as_columns

    model = cs.Model()
    x = model.bools("x", (4, 4))
    model.add(x.sum(axis=1) == 1, x.sum(axis=0) <= 1)
    csp = replace(
        as_problem(model).csp(), hint=dict(zip(x.ravel(), np.eye(4, dtype=int)[[2, 0, 3, 1]].ravel().tolist()))
    )
    smaller = presolved(csp).presolved()[0]
    assert len(smaller.variables) == 4
    assert satisfied(smaller.constraints, as_columns([smaller.hint], smaller.variables), 1).all()
