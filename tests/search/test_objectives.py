"""Gaps, each row's objective, optima that are not proved, and the user's own variables."""

import enum
import json
import math
import pickle
import random

import numpy as np
import pytest
from routes import force
from support import ALPHA, ROOT, brute_force, p_value, records, rows_of, run

import cnfsample as cs

CHANGE = ROOT / "examples" / "change.fzn"


@pytest.mark.parametrize(
    ("low", "high", "aim", "gap", "expected"),
    [
        (200, 999, "minimize", "5%", range(200, 211)),
        (0, 200, "maximize", " 2.6 %", range(195, 201)),
        (-200, 999, "minimize", "5%", range(-200, -189)),
        (-999, -200, "maximize", "5%", range(-210, -199)),
        (70, 99, "minimize", "10%", range(70, 78)),  # 0.1 * 70 is 7.000000000000001 in doubles
    ],
)
def test_a_gap_in_percent_is_of_the_size_of_the_optimum(low, high, aim, gap, expected):
    model = cs.Model()
    getattr(model, aim)(model.int("x", low, high))
    samples = cs.sample(model, 400, seed=1, gap=gap)
    assert set(samples.array[:, 0]) == set(samples.objectives) == set(expected)


def test_a_share_of_an_optimum_of_zero_is_warned_of():
    model = cs.Model()
    model.minimize(model.int("x", 0, 9))
    with pytest.warns(cs.InputWarning, match="optimum is 0"):
        assert cs.count(model, gap="50%") == 1
    for gap in ("-5%", "%", "five%", "nan%", "5"):
        with pytest.raises(cs.UsageError, match="--gap"):
            cs.count(model, gap=gap)


def with_hidden_costs(kind):
    """A model, and the objective of its shown values in plain Python."""
    model = cs.Model()
    x = model.ints("x", 3, 0, 3)
    model.show(x)
    if kind == "makespan":
        model.add((end := model.int("end", 0, 9)) >= x + np.array([1, 2, 3]))
        model.minimize(end)
        return model, lambda a, b, c: max(a + 1, b + 2, c + 3)
    if kind == "bonus":
        model.add((bonus := model.bools("bonus", 2))[0].implies(x[0] == x[1]), bonus[1].implies(x[2] > 1))
        model.maximize(bonus @ [0.5, 2] + x[0])
        return model, lambda a, b, c: 0.5 * (a == b) + 2 * (c > 1) + a
    coins = model.ints("coins", 2, 0, 9)  # no propagation settles these
    model.add(coins @ [3, 5] >= x @ [1, 3, 5])
    model.minimize(coins @ [2, 3])
    pairs = [(p, q) for p in range(10) for q in range(10)]
    return model, lambda a, b, c: min(2 * p + 3 * q for p, q in pairs if 3 * p + 5 * q >= a + 3 * b + 5 * c)


@pytest.mark.parametrize("options", [{"gap": 3}, {"ignore_objective": True}, {}], ids=str)
@pytest.mark.parametrize("kind", ["makespan", "bonus", "coins"])
def test_hidden_variables_make_the_objective_as_good_as_they_can(kind, options):
    model, objective = with_hidden_costs(kind)
    samples = cs.sample(model, 40, seed=1, **options)
    assert samples.objectives.tolist() == [objective(*row) for row in samples.array.tolist()]
    assert pickle.loads(pickle.dumps(samples[5:9])).objectives.tolist() == samples.objectives[5:9].tolist()


def test_a_full_row_has_its_own_objective():
    samples = cs.sample(with_hidden_costs("makespan")[0], 30, seed=1, gap=4, full=True)
    assert samples.objectives.tolist() == samples.value("end").tolist()


def test_an_objective_that_is_undefined_is_nan():
    model = cs.Model()
    model.minimize(6 // (x := model.int("x", 0, 2)))
    samples = cs.sample(model, 30, seed=1, ignore_objective=True)
    assert np.array_equal(samples.objectives, [[math.nan, 6, 3][v] for v in samples.value(x)], equal_nan=True)
    assert cs.sample([[1, 2]]).objectives is None


def test_the_command_writes_the_objectives_and_their_range(tmp_path):
    options = ["-n", 60, "--seed", 1, "--gap", "50%", "--objective-column", "--report", tmp_path / "r.json"]
    result = run("sample", CHANGE, *options)
    assert {(row["objective"], row["coins"]) for row in records(result.stdout)} == {(4, 4), (5, 5), (6, 6)}
    assert "optimum 4, objectives 4 to 6" in result.stderr
    assert json.loads((tmp_path / "r.json").read_text())["objectives"] == [4, 6]
    assert "needs a model with an objective" in run("sample", "-", "--objective-column", stdin="1 0", status=2).stderr


def market_split():
    """No solver proves its optimum in seconds."""
    rng, model = np.random.default_rng(1), cs.Model()
    weights, x = rng.integers(0, 100, (6, 50)), model.bools("x", 50)
    model.minimize(abs(weights @ x - weights.sum(axis=1) // 2).sum() + 1)
    return model


@pytest.mark.parametrize("without", ["", "ortools"])
def test_an_optimum_that_is_not_proved_is_owned_up_to(without, monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_WITHOUT", without)
    with pytest.warns(cs.OptimumWarning, match=r"not proved in time.*none is below 1\b") as caught:
        samples = cs.diverse(market_split(), 1, optimum_timeout=1)
    assert ("[ortools]" in str(caught[0].message)) == bool(without)
    assert samples.optimum_bound == 1 < samples.optimum == samples.objectives[0]


def test_a_count_waits_for_the_proof():
    with pytest.raises(cs.TimedOut, match="optimum was not found and proved"):
        cs.count(market_split(), timeout=1.5)


def near_an_optimum():
    rng, model = random.Random(2), cs.Model()
    sizes, gains = ([rng.randint(10, 60) for _ in range(12)] for _ in range(2))
    x = model.bools("x", 12)
    model.add(x @ sizes <= 200)
    model.maximize(x @ gains)
    fitting = brute_force([range(2)] * 12, lambda *v: np.dot(v, sizes) <= 200)
    best = max(np.dot(v, gains) for v in fitting)
    return model, [v for v in fitting if np.dot(v, gains) >= best - 35]


@pytest.mark.parametrize("without", ["", "ortools"])
def test_the_solver_lists_the_solutions_near_an_optimum(without, monkeypatch):
    force(monkeypatch, "enumerate:solver", without=without)
    monkeypatch.setattr("cnfsample.plan.forms.as_clauses", lambda *_: (_ for _ in ()).throw(cs.GaveUp("closed")))
    model, solutions = near_an_optimum()
    sampler = cs.Sampler(model, seed=1, gap=35, settle="enumerate:solver")
    assert sampler.count == len(solutions) > 10
    assert p_value(sampler.draw(3000), solutions) > ALPHA


def test_method_solver_gives_varied_solutions_that_a_seed_repeats():
    model, solutions = near_an_optimum()
    first, second = (cs.sample(model, 60, "solver", seed=3, gap=35, jobs=jobs) for jobs in (1, 2))
    assert first.guarantee == "heuristic" and np.array_equal(first.array, second.array)
    assert len(set(rows_of(first))) > 8 and set(rows_of(first)) <= set(solutions)


class Tier(enum.Enum):
    FREE = "free"
    PLUS = "plus"


def test_values_of_our_own_variables_keep_their_shape_and_type():
    model = cs.Model()
    grid, on, tier = model.ints("grid", (2, 3), 0, 9), model.bool("on"), model.choice("tier", Tier)
    big, share = model.int("big", 2**70, 2**71), model.real("share", 0, 1)
    items = model.int_list("items", model.int("n", 0, 3), 1, 5)
    samples = cs.sample(model, 20, seed=1)
    for variable in (grid, on, tier, big, share, items):
        name = "grid" if variable is grid else variable.name
        assert samples.value(variable).tolist() == [row[name] for row in samples]
    assert (samples.value(on).dtype, samples.value(grid[:, 1]).shape) == (bool, (20, 2))
    nested = samples.value({"a": [grid[0, 0], 7], "b": [[on], [on, on]]})
    assert nested["a"].tolist() == [[row["grid"][0][0], 7] for row in samples]
    assert [part.shape for part in nested["b"]] == [(20, 1), (20, 2)]
    for wrong, message in ((on + 1, "expected a variable"), (cs.Model().bool("other"), "no variable 'other'")):
        with pytest.raises(cs.Error, match=message):
            samples.value(wrong)
    frame = samples.to_pandas()
    types = [str(frame[name].dtype) for name in ("grid[1,2]", "on", "tier", "big", "share", "items[2]")]
    assert types == ["int64", "bool", "category", "object", "float64", "Int64"]
    assert frame["tier"].tolist() == [row["tier"] for row in samples]
    assert frame["items[2]"].isna().tolist() == [row["n"] < 3 for row in samples]


def test_values_of_other_libraries_variables():
    import cpmpy
    import z3
    from ortools.sat.python import cp_model

    theirs = cp_model.CpModel()
    a, b, c = (theirs.new_int_var(at, at + 1, name) for at, name in ((0, "same"), (10, "same"), (20, "")))
    values = cs.sample(theirs, 30, seed=1).value({(0, 1): a, "rest": [b, c]})
    assert set(values[0, 1]) == {0, 1} and [set(column) for column in values["rest"].T] == [{10, 11}, {20, 21}]
    x, flag = z3.BitVec("x", 4), z3.Bool("flag")
    samples = cs.sample([flag == z3.ULT(x, 5)], 30, seed=1)
    assert np.array_equal(samples.value(flag), samples.value(x) < 5)
    grid = cpmpy.intvar(0, 3, shape=(2, 2), name="grid")
    samples = cs.sample(cpmpy.Model(grid.sum() == 5), 30, seed=1)
    assert samples.value(grid).shape == (30, 2, 2) and set(samples.value(grid).sum(axis=(1, 2))) == {5}


def test_a_hidden_quotient_that_is_undefined_is_nan():
    model = cs.Model()
    x, y = model.int("x", 0, 1), model.int("y", 2, 3)
    model.minimize(y / x)
    samples = cs.sample(model, 20, show="x", ignore_objective=True, seed=1)
    assert {(row[0], str(value)) for row, value in zip(rows_of(samples), samples.objectives)} == {
        (0, "nan"),
        (1, "2.0"),
    }


def test_objectives_that_take_long_are_the_best_found_and_say_so():
    model = market_split()
    model.show(model.bools("free", 2))
    with pytest.warns(cs.OptimumWarning, match="not proved"):
        plans = cs.diverse(model, 3, gap=1000, seconds=1, timeout=6)
    with pytest.warns(cs.OptimumWarning, match="objectives of 3 of the rows"):
        assert (plans.objectives <= plans.optimum + 1000).all()


def test_an_integer_is_a_literal_of_a_formula():
    assert cs.sample([[-1], [2]], 2).value([1, -1, 2]).tolist() == [[False, True, True]] * 2
