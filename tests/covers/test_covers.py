"""Covers against brute force."""

import itertools
import random

import numpy as np
import pytest
from support import queens, queens_solutions

import cnfsample as cs
from cnfsample.covers import bound, greedy, moves, search, shrinking, space
from cnfsample.covers import combinations as combination_sets
from cnfsample.covers.progress import Progress
from cnfsample.covers.space import Columns
from cnfsample.model.model import problem_of
from cnfsample.process import events
from cnfsample.sat.packages import installed

needs_numba = pytest.mark.skipif(not installed("numba"), reason="numba has no wheel for this platform")


@pytest.fixture(autouse=True)
def little_effort(monkeypatch):
    monkeypatch.setattr(shrinking, "SMALL_WORK", 100_000)
    monkeypatch.setattr(search, "SLICE", 6_000_000)


def combinations(rows, t):
    return {each for row in rows for each in itertools.combinations(enumerate(map(int, row)), min(t, len(row)))}


def random_formula(seed):
    """Its problem, keywords, and solutions over the shown variables."""
    rng = random.Random(seed)
    n = rng.randint(1, 10)
    planted = [rng.choice((-v, v)) for v in range(1, n + 1)]
    lengths = rng.choices((1, 2, 3, 4), (1, 8, 16, 4), k=rng.randint(0, 4 * n))
    clauses = [[rng.choice((-1, 1)) * rng.randint(1, n) for _ in range(length)] for length in lengths]
    clauses = [clause for clause in clauses if set(clause) & set(planted)] + [[n, -n]]
    shown = sorted(rng.sample(range(1, n + 1), rng.randint((n + 1) // 2, n)))
    assignments = itertools.product((0, 1), repeat=n)
    holding = [a for a in assignments if all(any(a[abs(x) - 1] == (x > 0) for x in clause) for clause in clauses)]
    return clauses, {"show": shown}, {tuple(a[v - 1] for v in shown) for a in holding}


def random_model(seed):
    rng, m = random.Random(seed), cs.Model()
    tops = [rng.randint(0, 2) for _ in range(5)]
    x = [m.int(f"x{at}", -1, top) for at, top in enumerate(tops)]
    rules = [lambda a, b, c: a != b + 1, lambda a, b, c: a + b + c <= 2, lambda a, b, c: a == b]
    rules += [lambda a, b, c: a * b <= c + 2, lambda a, b, c: (a < 1) | (b + c != 1), lambda a, b, c: a + b == c - 1]
    chosen = [(rng.choice(rules), rng.sample(range(5), 3)) for _ in range(rng.randint(0, 4))]
    m.add(*(rule(*(x[at] for at in scope)) for rule, scope in chosen))
    points = itertools.product(*(range(-1, top + 1) for top in tops))
    holding = [p for p in points if all(rule(*(p[at] for at in scope)) for rule, scope in chosen)]
    return m, {"show": x[: (width := rng.randint(3, 5))]}, {p[:width] for p in holding}


def assert_complete(found, solutions, t):
    assert set(map(tuple, found.array.tolist())) <= solutions
    assert combinations(found.array, t) == combinations(solutions, t)
    assert found.is_complete and found.covered == found.feasible == len(combinations(solutions, t))
    assert 1 <= found.lower_bound <= len(found)


def fewest_rows(solutions, t, kept=()):
    from scipy.optimize import LinearConstraint, milp

    wanted = sorted(combinations(solutions, t) - combinations(kept, t))
    has = [[each in held for each in wanted] for held in (combinations([row], t) for row in solutions)]
    ones = np.ones(len(solutions))
    return len(kept) + (
        round(milp(ones, constraints=LinearConstraint(np.array(has, float).T, 1), integrality=ones).fun)
        if wanted
        else 0
    )


@pytest.mark.parametrize("make", [random_formula, random_model])
@pytest.mark.parametrize("t", [1, 2, 3, 4])
def test_a_cover_is_complete_and_its_bound_holds(make, t):
    for seed in range(100 * t, 100 * t + 10):
        problem, settings, solutions = make(seed)
        found = cs.cover(problem, t, seed, **settings)
        assert_complete(found, solutions, t)
        assert len(solutions) > 30 or found.lower_bound <= fewest_rows(solutions, t)


@pytest.mark.parametrize(
    "changes",
    [
        [(greedy, "MOST_CANDIDATES", 3), (combination_sets, "MOST_ORDERED", 50)],
        [(search, "MOST_LISTED", 1)],
        [(moves, "MOST_REPAIRS", 0)],
        [(greedy, "MOST_SETBACKS", 0), (greedy, "PATIENCE", 1), (greedy, "LONGEST_LESSON", 0)],
    ],
    ids=["samples of the open", "a full list", "moves by the solver", "an impatient solver"],
)
def test_the_routes_of_large_problems(changes, monkeypatch):
    for change in changes:
        monkeypatch.setattr(*change)
    for seed in range(6):
        problem, settings, solutions = (random_formula, random_model)[seed % 2](seed)
        assert_complete(cs.cover(problem, 2 + seed // 4, seed, **settings), solutions, 2 + seed // 4)
    assert_complete(cs.cover(queens(7), seed=1), set(map(tuple, queens_solutions(7))), 2)


def test_a_pair_that_only_search_can_refute():
    pigeons = np.arange(3, 23).reshape(5, 4)  # they must share no hole if 1 and 2 are both true
    clauses = [[-1, -2, *holes] for holes in pigeons.tolist()]
    clauses += [[-a, -b] for hole in pigeons.T.tolist() for a, b in itertools.combinations(hole, 2)]
    assert_complete(cs.cover(clauses, show=[1, 2]), {(0, 0), (0, 1), (1, 0)}, 2)


def test_xors_and_weights_of_zero(tmp_path):
    (path := tmp_path / "x.cnf").write_text("p cnf 6 1\nc p weight 6 0 0\nc p weight -6 1 0\nx1 2 3 4 5 6 0\n")
    assert_complete(cs.cover(path, 3), {(*p, 0) for p in itertools.product((0, 1), repeat=5) if sum(p) % 2}, 3)


def test_the_search_finds_the_known_optimum_of_ten_switches(monkeypatch):
    """Six rows, by Kleitman and Spencer's formula."""
    monkeypatch.setattr(shrinking, "SMALL_WORK", 2_000_000)
    assert len(cs.cover([[10, -10]], seed=1)) == 6


def test_the_bound_sees_exclusions_between_columns():
    found = cs.cover([[-a, -b] for a, b in itertools.combinations(range(1, 10), 2)])
    assert len(found) == found.lower_bound == 9


def test_a_seed_repeats_and_the_best_rows_come_first():
    first, again, other = (cs.cover([[1, 2], [-3, 4, 12]], seed=seed).array.tolist() for seed in (1, 1, 2))
    assert first == again != other
    for at in range(len(first)):
        gains = [len(combinations([*first[:at], row], 2)) for row in first[at:]]
        assert gains[0] == max(gains)


@pytest.mark.parametrize("seed", range(10))
def test_extend_keeps_the_rows_and_coverage_counts_them(seed):
    problem, settings, solutions = (random_formula, random_model)[seed % 2](seed + 20)
    kept = random.Random(seed).choices(sorted(solutions), k=3)
    found = cs.cover(problem, seed=seed, extend=kept, **settings)
    assert_complete(found, solutions, 2)
    assert list(map(tuple, found.array[:3].tolist())) == kept
    assert len(solutions) > 30 or found.lower_bound <= fewest_rows(solutions, 2, kept)
    measured, missing = cs.coverage(problem, kept, **settings), combinations(solutions, 2) - combinations(kept, 2)
    assert measured.curve == [len(combinations(kept[:n], 2)) for n in (1, 2, 3)]
    assert measured.feasible - measured.covered == len(missing) and len(measured.missing) == min(5, len(missing))
    for example in measured.missing:
        assert tuple((found.columns.index(name), value) for name, value in example.items()) in missing
    assert len(cs.cover(problem, extend=list(found), **settings)) == len(found)


def test_invalid_rows_cover_nothing_and_cannot_be_kept():
    m = cs.Model()
    m.add(m.int("a", 0, 2) < m.int("b", 0, 2))
    rows = [{"a": 0, "b": 1}, {"a": 1, "b": 1}, {"a": 0, "b": 7}]
    measured = cs.coverage(m, rows)
    assert (measured.invalid, measured.curve, measured.share) == ([1, 2], [1, 1, 1], 1 / 3)
    with pytest.raises(cs.Error, match="rows 2, 3 are not solutions"):
        cs.cover(m, extend=rows)


@pytest.mark.parametrize("rows", [1, 2, 3, 4])
def test_few_rows_cover_the_most_that_they_can(rows, monkeypatch):
    monkeypatch.setattr(shrinking, "SMALL_WORK", 600_000)
    clauses = [[1, 2], [-2, 3, 4], [-1, -5], [3, 5]]
    solutions = [
        p for p in itertools.product((0, 1), repeat=5) if all(any(p[abs(x) - 1] == (x > 0) for x in c) for c in clauses)
    ]
    found = cs.cover(clauses, seed=1, rows=rows)
    assert len(found) == rows and not found.is_complete and set(map(tuple, found.array.tolist())) <= set(solutions)
    most = max(len(combinations(some, 2)) for some in itertools.combinations(solutions, rows))
    assert found.covered == len(combinations(found.array, 2)) == most


@pytest.mark.parametrize("stop", [KeyboardInterrupt, cs.TimedOut])
def test_a_stop_keeps_a_complete_cover(stop):
    def hear(event):
        if isinstance(event, Progress) and event.stage == "shrinking" and event.lower_bound > 0:
            heard.append(event)
            if len(heard) == 4:
                raise stop

    heard = []
    with events.listening(hear):
        found = cs.cover([[8, -8]], seed=1, seconds=100)
    assert isinstance(found.stop, stop)
    assert_complete(found, set(itertools.product((0, 1), repeat=8)), 2)


def test_a_search_that_breaks_clauses_is_caught(monkeypatch):
    monkeypatch.setattr(moves, "_way_out", lambda *_: moves.NONE)
    monkeypatch.setattr(shrinking, "SMALL_WORK", 1_000_000)
    with pytest.raises(cs.Error, match="no solution; this is a fault"):
        cs.cover([list(three) for three in itertools.combinations(range(1, 5), 3)] + [[5, 6, 7], [-5, -6, -7]], seed=1)


def test_refusals():
    m = cs.Model()
    m.int("port", 0, 65535), m.real("load", 0, 1), m.bool("on")
    with pytest.raises(cs.Error, match=r"load is real.*--show"):
        cs.cover(m)
    with pytest.raises(cs.Error, match=r"port has 65,536 values.*--show"):
        cs.cover(m, show="port,on")
    with pytest.raises(cs.LimitError, match=r"combinations of 3 values.*--limit combinations"):
        cs.cover([[2000]], 3)
    with pytest.raises(cs.NoSolution):
        cs.cover([[1], [-1]])
    for bad in ({"t": 0}, {"t": 7}, {"rows": 0}, {"seconds": -1}, {"method": "xor"}, {"rows": 1, "extend": [[1], [1]]}):
        with pytest.raises(cs.UsageError):
            cs.cover([[1]], **bad)


def test_without_numba_a_large_problem_says_what_it_misses(monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_WITHOUT", "numba")
    monkeypatch.setattr(space, "SMALL_COMBINATIONS", 0)
    monkeypatch.setattr(shrinking, "MOST_WORK", 1)
    with pytest.warns(cs.InputWarning, match="without numba"):
        assert_complete(cs.cover([[1, 2]]), {(0, 1), (1, 0), (1, 1)}, 2)


@needs_numba
@pytest.mark.slow
def test_compiled_loops(monkeypatch):
    monkeypatch.setattr(space, "SMALL_COMBINATIONS", 0)
    monkeypatch.setattr(shrinking, "MOST_WORK", 10_000_000)
    for seed in range(120):
        problem, settings, solutions = (random_formula, random_model)[seed % 2](seed)
        t = 1 + seed // 2 % 4
        assert_complete(cs.cover(problem, t, seed, **settings), solutions, t)
        few = cs.cover(problem, t, seed, rows=3, **settings)
        assert set(map(tuple, few.array.tolist())) <= solutions and few.covered == len(combinations(few.array, t))


@pytest.mark.parametrize("skew", ["weight", "wide weight", "dist", "draw_first"])
def test_a_variable_with_weights_can_be_hidden(skew):
    m = cs.Model()
    x, low, high = m.int("x", 0, 999), m.bool("low"), m.bool("high")
    m.add(low == (x == 0), high == (x >= 500))
    if skew == "draw_first":
        m.draw_first(x)
    else:
        (m.dist if skew == "dist" else m.weight)(x, {0: 0, range(1, 9 if skew == "weight" else 1000): 2})
    solutions = {(0, 0), (0, 1), (1, 0)} if skew == "draw_first" else {(0, 0), (0, 1)}
    assert_complete(cs.cover(m, show="low,high"), solutions, 2)
    assert problem_of(m).weights or problem_of(m).stages  # the user's model is left alone


def test_a_literal_with_weights_can_be_hidden(tmp_path):
    (path := tmp_path / "w.cnf").write_text("p cnf 3 1\nc p weight 3 0 0\nc p weight -3 1 0\n1 2 3 0\n")
    assert_complete(cs.cover(path, show="1,2"), {(0, 1), (1, 0), (1, 1)}, 2)


def test_the_optimum_is_that_of_sampling():
    m = cs.Model()
    m.maximize(a := m.int("a", 0, 3))
    m.weight(a, {3: 0})
    found = cs.cover(m, gap=1)
    assert (found.optimum, sorted(found.array.tolist())) == (2, [[1], [2]]) and cs.count(m, gap=1) == 2


def test_z3_objects_take_show_and_default_bounds():
    z3 = pytest.importorskip("z3")
    n, unused = z3.Int("n"), z3.Bool("unused")
    found = cs.cover(n > 1, show=[n, unused], default_bounds=(0, 3))
    assert_complete(found, set(itertools.product((2, 3), (0, 1))), 2)


def test_rows_are_read_by_name_and_may_have_hidden_variables(tmp_path):
    m = cs.Model()
    x, load = m.ints("x", 2, 0, 2), m.int("load", 0, 9999)
    m.add(x[0] < x[1], load == 7)
    samples = cs.sample(m, 1, given={"x": [0, 2]})
    (table := tmp_path / "rows.csv").write_text("load,x[0],x[1]\n7,0,2\n")
    for rows in (samples, list(samples), table, cs.sample(m, 1, given={"x": [0, 2]}, show="x")):
        assert cs.cover(m, show="x[1],x[0]", extend=rows).array[0].tolist() == [2, 0]
        assert cs.coverage(m, rows, 1, show="x[0]").missing == [{"x[0]": 1}]
    with pytest.warns(cs.InputWarning, match="left out: 'lode'"):
        cs.coverage(m, [{"x": [0, 2], "lode": 7}], show="x")


def test_a_formula_takes_a_table_with_tabs(tmp_path):
    (formula := tmp_path / "f.cnf").write_text("c 1 ssl\nc 2 zip\nc 3 log\np cnf 3 1\n1 2 0\n")
    (table := tmp_path / "rows.txt").write_text("zip\tlog\tssl\n1\t0\t0\n0\t1\t0\n")
    measured = cs.coverage(formula, table, show="ssl,zip")
    assert (measured.covered, measured.feasible, measured.invalid) == (1, 3, [1])


def test_the_bound_looks_past_two_wide_columns_that_exclude_each_other():
    m = cs.Model()
    x = m.ints("x", 3, 0, 3)
    m.add(x[0] != x[1])
    assert cs.cover(m, seed=1, rows=1, seconds=0).lower_bound == 16
    assert bound.by_widest_columns(cs.cover(m, seed=1).array, Columns(np.full(3, 4), np.arange(12), 2)) == 16


def test_too_many_columns_are_refused_before_anything_is_encoded(monkeypatch):
    monkeypatch.setattr("cnfsample.covers.space._encoded", None)
    m = cs.Model()
    m.bools("x", 100)
    with pytest.raises(cs.LimitError, match="1,999,998,000,000 combinations"):
        cs.cover([[1, 10**6]])
    with pytest.raises(cs.LimitError, match="at least 4,950 combinations"), cs.limits(combinations=1000):
        cs.cover(m)
