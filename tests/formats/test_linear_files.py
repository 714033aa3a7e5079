"""MPS and LP files."""

import gzip
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import brute_force, call, load_text, rows_of, run

import cnfsample as cs

pytest.importorskip("highspy")

LP = """\\ a comment
Maximize
 gain: 3 a + 2 b + 0.5 c + 10
Subject To
 room: a + b + c <= 6
 thirds: 0.333333333333 a + 0.333333333333 b >= 1
 link: 2 r - a - c = 0
Bounds
 0 <= a <= 4
 -1 <= b
Generals
 a b
Binaries
 c
End
"""
SOLUTIONS = brute_force([range(5), range(-1, 9), range(2)], lambda a, b, c: a + b + c <= 6 and a + b >= 3)
PULP = """
import sys, pulp
plan = pulp.LpProblem("plan", pulp.LpMaximize)
a, b = pulp.LpVariable("a", 0, 4, "Integer"), pulp.LpVariable("b", -1, None, "Integer")
c = pulp.LpVariable("c", cat="Binary")
plan += 3 * a + 2 * b + 0.5 * c
plan += a + b + c <= 6, "room"
plan += a * (1 / 3) + b * (1 / 3) >= 1
plan.writeMPS(sys.argv[1] + "/plan.mps")
plan.writeLP(sys.argv[1] + "/plan.lp")
import cnfsample as cs
print(cs.diverse(sys.argv[1] + "/plan.lp", 2, apart=1).objectives.tolist())
"""
MIXED = """Minimize
 cost: 10 open_a + 14 open_b + flow_a + 0.5 flow_b
Subject To
 need: flow_a + flow_b >= 7.5
 cap_a: flow_a - 8 open_a <= 0
 cap_b: flow_b - 8 open_b <= 0
Binaries
 open_a open_b
End
"""


def test_an_lp_file_by_its_content_and_compressed(tmp_path):
    (path := tmp_path / "model").write_bytes(gzip.compress(LP.encode()))
    assert cs.count(path, ignore_objective=True) == len(SOLUTIONS)
    assert cs.sample(path)[0] == {"a": 4, "b": 2, "c": False, "r": 2.0} and cs.Sampler(path).optimum == 26


def test_what_pulp_writes_and_in_its_process(tmp_path):
    assert call(sys.executable, "-W", "ignore", "-c", PULP, tmp_path) == "[16.0, 15.0]\n"
    for name in ("plan.mps", "plan.lp"):
        samples = cs.sample(tmp_path / name, len(SOLUTIONS), distinct=True, ignore_objective=True)
        assert sorted(rows_of(samples)) == sorted(SOLUTIONS)
        assert cs.Sampler(tmp_path / name).optimum == 16
    assert "'room'" in str(cs.conflict(tmp_path / "plan.mps", assume={"a": 4, "b": 3}))


def test_reals_that_are_not_determined_can_be_hidden(tmp_path):
    model = load_text(tmp_path, "m.lp", MIXED)
    with pytest.raises(cs.Error, match=r"m\.lp: the integers do not determine the real 'flow_a' and 1 more.*--show"):
        cs.sample(model)
    best = cs.diverse(model, 3, apart=1, show="integers")
    assert rows_of(best) == [(1, 0), (0, 1), (1, 1)] and best.objectives.tolist() == [17.5, 17.75, 27.75]
    assert cs.count(model, show="open_*", gap="2%") == 2
    samples = cs.sample(model, 30, show="integers", gap=1, seed=1)
    assert samples.guarantee == "exact" and set(samples.objectives) == {17.5, 17.75}
    assert cs.marginals(model, show="integers")["open_b"] == {False: 1, True: 0}
    assert cs.conflict(model, objective_bound=17).indices == [0, 1, 2]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("End\n", "", "no End; is the file cut off"),
        ("+ 10", "+ [ a * b ] / 2", "quadratic objective"),
        ("<= 6", "<= 6 <= <=", "highspy cannot read it as LP"),
        ("a + b + c <= 6", "a + c <= 6", "no bounds follow for the integer 'b'"),
        ("End", "Semi-continuous\n r\nEnd", "semi-continuous"),
    ],
)
def test_what_is_not_understood_is_refused_in_a_line(tmp_path, old, new, cause):
    (path := tmp_path / "m.lp").write_text(LP.replace(old, new))
    error = run("sample", path, status=1).stderr
    assert cause in error and error.startswith(f"cnfsample: {path}") and error.count("\n") == 1


def test_without_highspy_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_WITHOUT", "highspy")
    with pytest.raises(cs.Error, match=r"\[highspy\]"):
        load_text(tmp_path, "m.lp", LP)


# From MIPLIB 3's catalogue.
OPTIMA = {"p0033": 3089, "stein27": 18, "lseu": 1120, "enigma": 0, "p0201": 7615, "flugpl": 1201500, "egout": 568.1007}


@pytest.mark.slow
@pytest.mark.parametrize("without", ["", "ortools"])
@pytest.mark.parametrize("name", OPTIMA)
def test_the_optima_of_miplib(name, without, monkeypatch):
    if not (folder := os.environ.get("CNFSAMPLE_MIPLIB")):
        pytest.skip("CNFSAMPLE_MIPLIB does not name a folder with MIPLIB 3")
    monkeypatch.setenv("CNFSAMPLE_WITHOUT", without)
    best = cs.diverse(next(Path(folder).glob(f"{name}.*")), 1, show="integers")
    assert best.objectives[0] == float(best.optimum) == float(best.optimum_bound) == pytest.approx(OPTIMA[name])


def lp(tmp_path, objective, rows, rest=""):
    (path := tmp_path / "small.lp").write_text(f"Minimize\n cost: {objective}\nSubject To\n {rows}\n{rest}End\n")
    return path


def mps(tmp_path, head="", weight=1, rhs=3, ranges="", bound="UI b x 9"):
    body = f"ROWS\n N cost\n L r\nCOLUMNS\n x cost 1 r {weight}\nRHS\n rhs r {rhs}\n{ranges}BOUNDS\n {bound}\nENDATA\n"
    (path := tmp_path / "small.mps").write_text(f"NAME small\n{head}{body}")
    return path


def test_only_a_number_with_many_places_is_taken_for_a_fraction(tmp_path):
    assert cs.count(lp(tmp_path, "0 x", "123456.789 x = 123456789", "General\n x\n")) == 1
    third = lp(tmp_path, "0 x", "x >= 0.333333333333", "Bounds\n x <= 0.333333333333\nBinary\n b\n")
    assert cs.count(third, show="b") == 2


@pytest.mark.parametrize("head", ["OBJSENSE\n MAX\n", "OBJSENSE MAX\n", "OBJSENSE MAXIMIZE\n"])
def test_each_way_to_maximise(head, tmp_path):
    assert cs.sample(mps(tmp_path, head), 1).optimum == 3


def test_a_range_is_added_in_decimals(tmp_path):
    path = mps(tmp_path, weight=0.1, rhs=0.4, ranges="RANGES\n range r 0.1\n")
    assert cs.count(path, ignore_objective=True) == 2


def test_conflicts_name_empty_bounds_and_what_inferred_bounds_would_hide(tmp_path):
    assert "0 <= x <= -2" in str(cs.conflict(mps(tmp_path, bound="UI b x -2")))
    path = lp(tmp_path, "0 x", "x <= 3\n z >= 1", "General\n x z\n")
    assert cs.conflict(path, default_bounds=(0, 100), assume={"x": 5}).indices == [0]
    model = cs.load(lp(tmp_path, "0 x", "x + y <= 3", "General\n x y\n"))
    model.add(model["x"] >= 2, model["y"] >= 2)
    assert cs.conflict(model).indices == [0, 1, 2]


def test_integers_that_only_the_objective_bounds(tmp_path):
    costs = sorted(3 * x + 4 * y for x in range(9) for y in range(9) if 2 * x + 3 * y >= 11)
    path = lp(tmp_path, "3 x + 4 y", "2 x + 3 y >= 11", "General\n x y\n")
    assert cs.diverse(path, 4, apart=1).objectives.tolist() == costs[:4]
    with pytest.raises(cs.NoSolution):
        cs.sample(lp(tmp_path, "x + y", "x - y >= 3\n y - x >= 1", "General\n x y\n"), 1)


def test_reals_that_only_the_objective_bounds(tmp_path):
    path = lp(tmp_path, "u + 2 w", "u + w >= 3")
    samples = cs.sample(path, 50, gap="10%", seed=1)
    assert 3 <= samples.objectives.min() < samples.objectives.max() <= 3.3
    with pytest.raises(cs.UsageError, match="the optimum is 3, but the reals that reach it have no volume"):
        cs.sample(path, 1)
    with pytest.raises(cs.Error, match="no bounds follow for the real 'u'"):
        cs.sample(path, 1, ignore_objective=True)


def test_pulp_variables_are_understood_and_its_expressions_refused(tmp_path):
    script = f"""
import pulp, pytest, cnfsample as cs
a, b = (pulp.LpVariable(name, cat="Binary") for name in "ab")
path = {str(lp(tmp_path, "0 a", "a + b <= 2", "Binary" + chr(10) + " a b" + chr(10)))!r}
samples = cs.sample(path, 9, show=[a], given={{a: 0}})
for wrong in (lambda: cs.sample(path, 1, given=[a + b <= 0]), lambda: samples.value(2 * a)):
    pytest.raises(cs.Error, wrong).match("of PuLP only variables")
print(samples.columns, samples.value(a).any())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "['a'] False\n"


def test_rows_of_integers_beside_hidden_reals_are_checked_in_saved_samplers_and_audits(tmp_path):
    path, saved = tmp_path / "depots.lp", tmp_path / "depots.sampler"
    path.write_text(
        "Minimize\n cost: a + b\nSubject To\n one: x - 8 a <= 0\n two: y - 3 b <= 0\n need: x + y >= 3.5\n"
        "Binary\n a b\nEnd\n"
    )
    selection = {"show": "integers", "ignore_objective": True}
    cs.Sampler(path, **selection).save(saved)
    assert {tuple(row) for row in cs.sample(saved, 50, seed=1).array.tolist()} == {(1, 0), (1, 1)}
    assert cs.count(saved, assume={"b": 0}) == 1
    rows = [{"a": a, "b": b} for a in (0, 1) for b in (0, 1)]
    assert list(cs.audit(path, rows, **selection).invalid) == list(cs.audit(saved, rows).invalid) == [0, 1]
