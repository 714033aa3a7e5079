"""`diverse`, under each solver."""

import itertools
import json

import numpy as np
import pytest
from random_models import RandomModel
from support import ROOT, brute_force, queens, records, rows_of, run

import cnfsample as cs


@pytest.fixture(params=["", "ortools"], ids=["cpsat", "without"])
def solver(request, monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_WITHOUT", request.param)


def distances(rows):
    return [sum(a != b for a, b in zip(*pair)) for pair in itertools.combinations(rows, 2)]


@pytest.mark.parametrize("seed", range(6))
def test_it_gives_all_of_few_solutions_and_says_so(seed, solver):
    few = next(m for m in map(RandomModel, itertools.count(100 * seed)) if 1 < len(m.solutions) < 9)
    with pytest.warns(cs.InputWarning, match=f"only {len(few.solutions)} solutions of the 12"):
        samples = cs.diverse(few.model, 12, seed=seed)
    assert sorted(rows_of(samples)) == sorted(few.solutions)
    assert (samples.min_distance, samples.guarantee) == (min(distances(few.solutions)), "heuristic")


def test_it_finds_a_best_code(solver):
    """The lines of the Fano plane are seven words of weight 3 that are 4 apart, and no seven are further."""
    model = cs.Model()
    model.add(model.bools("x", 7).sum() == 3)
    assert cs.diverse(model, 4, seed=1).min_distance == 4


def test_it_beats_random_solutions_and_a_seed_repeats_it(solver):
    model = queens(10)
    first, second = (cs.diverse(model, 6, seed=2) for _ in range(2))
    assert np.array_equal(first.array, second.array)
    random = [min(distances(rows_of(cs.sample(model, 6, seed=seed)))) for seed in range(5)]
    assert first.min_distance == min(distances(rows_of(first))) > np.median(random)


def knapsack():
    model, sizes, gains = cs.Model(), [5, 4, 3, 6, 2, 7, 4, 3], [9, 7, 4, 10, 3, 11, 6, 5]
    x = model.bools("x", 8)
    model.add(x @ sizes <= 15)
    model.maximize(x @ gains)
    return model, {v: np.dot(v, gains) for v in brute_force([range(2)] * 8, lambda *v: np.dot(v, sizes) <= 15)}


def test_the_first_is_optimal_and_all_are_within_the_gap(solver):
    model, gains = knapsack()
    samples = cs.diverse(model, 4, gap=2, seed=1)
    assert samples.objectives.tolist() == [gains[row] for row in rows_of(samples)]
    assert samples.objectives[0] == samples.optimum == max(gains.values()) <= samples.objectives.min() + 2
    assumed = cs.diverse(model, 3, gap=5, assume={"x[0]": False}, seed=1)
    assert assumed.objectives[0] == max(gain for row, gain in gains.items() if not row[0]) < assumed.optimum


@pytest.mark.parametrize("apart", [1, 4])
def test_each_is_the_best_that_keeps_its_distance(apart, solver):
    model, gains = knapsack()
    samples = cs.diverse(model, 5, apart=apart)
    rows = rows_of(samples)
    for at, row in enumerate(rows):
        allowed = [gain for other, gain in gains.items() if all(distances([other, r])[0] >= apart for r in rows[:at])]
        assert gains[row] == samples.objectives[at] == max(allowed)
    assert samples.min_distance >= apart and samples.optimum == samples.optimum_bound == max(gains.values())
    with pytest.warns(cs.InputWarning, match="no more exist"):
        assert len(cs.diverse(model, 50, apart=1, gap=1)) == sum(gain >= samples.optimum - 1 for gain in gains.values())


def test_wide_integers_may_count_by_how_far_they_differ(solver):
    model = cs.Model()
    x, _ = model.int("x", 0, 1000), model.choice("colour", ["red", "green", "blue"])
    model.add(x + x <= 1800)
    samples = cs.diverse(model, 2, distance="manhattan", seed=1)
    assert (samples.min_distance, sorted(samples.value(x))) == (901, [0, 900])


def test_hidden_variables_make_no_difference(solver):
    with pytest.warns(cs.InputWarning, match="only 3 solutions"):
        samples = cs.diverse([[1, 2], [3, 4, 5]], 9, show="1,2")
    assert sorted(rows_of(samples)) == [(0, 1), (1, 0), (1, 1)]


def test_what_it_cannot_do_is_refused():
    model = cs.Model()
    model.real("share", 0, 1)
    with pytest.raises(cs.Error, match="share is real"):
        cs.diverse(model, 2)
    with pytest.raises(cs.NoSolution, match="clause 1: -1"):
        cs.diverse([[1], [-1], [2, 3]], 2)
    for options in ({"k": 0}, {"k": 2, "apart": 0}, {"k": 2, "distance": "far"}, {"k": 2, "seconds": 0}):
        with pytest.raises(cs.UsageError):
            cs.diverse([[1, 2]], **options)


def test_the_command(tmp_path):
    options = ["-n", 3, "--apart", 1, "--objective-column", "--report", tmp_path / "r.json"]
    result = run("diverse", ROOT / "examples" / "change.fzn", *options)
    assert [row["objective"] for row in records(result.stdout)] == [4, 5, 5]
    assert "3 solutions, least distance" in result.stderr and "not uniform" in result.stderr
    assert json.loads((tmp_path / "r.json").read_text())["min_distance"] >= 1


def test_the_k_best_keep_costs_that_differ_in_the_last_digit(monkeypatch):
    monkeypatch.setattr("cnfsample.search.optimum.QUICK_CLAUSES", 1)
    for costs in ([0.1 + 0.2, 0.3, 1], [0.3, 0.1 + 0.2, 1]):
        model = cs.Model()
        model.add((x := model.bools("x", 3)).sum() == 1)
        model.minimize(x @ costs)
        assert cs.diverse(model, 3, apart=1).objectives.tolist() == sorted(costs)


def test_soft_constraints_give_way_to_the_ranking():
    model = cs.Model()
    x, y = model.int("x", 0, 9), model.int("y", 0, 1)
    model.soft(x >= 5)
    model.soft(y == 1)
    model.minimize(x)
    best = cs.diverse(model, 3, apart=1)
    assert (rows_of(best), best.optimum) == ([(0, 1), (1, 1), (2, 1)], 0)


def test_an_assumed_real_rules_out_the_optimum():
    model = cs.Model()
    n, r, s = model.int("n", 0, 5), model.real("r", 0, 5), model.real("s", 0, 5)
    model.add(r + s <= n)
    model.minimize(n)
    rows = rows_of(cs.diverse(model, 3, gap=5, assume={"r": 3}, show="n"))
    assert (rows[0], sorted(rows)) == ((3,), [(3,), (4,), (5,)])


def test_a_loose_formula_gets_far_at_once(solver):
    """Two random solutions of it differ in about 130 variables."""
    rng = np.random.default_rng(0)
    clauses = [((rng.choice(300, 3, replace=False) + 1) * rng.choice([-1, 1], 3)).tolist() for _ in range(900)]
    assert cs.diverse(clauses, 6, seconds=1.5).min_distance >= 100
