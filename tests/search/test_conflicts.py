"""`conflict`, and what `NoSolution` says."""

import itertools
import pickle
import random

import pytest
from random_models import RandomModel
from support import brute_force, load_text, needs_minizinc, run

import cnfsample as cs
from cnfsample.search import clash


@pytest.mark.parametrize("route", ["sat", "cpsat", "without"])
def test_conflicts_of_random_models_are_minimal(route, monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    monkeypatch.setenv("CNFSAMPLE_WITHOUT", "ortools" * (route == "without"))
    if route != "sat":
        monkeypatch.setattr(clash, "MOST_MISSES", 0)
        monkeypatch.setattr(clash, "LONG_SUM", 1)
    sizes = []
    for seed in range(30 if route == "sat" else 8):
        source = RandomModel(seed)
        model, rules = cs.Model(), [source.condition(1) for _ in range(12)]
        model._draft.variables = source.model._draft.variables
        rules = [
            (rule, holds) for rule, holds in rules if len(brute_force(source.domains, lambda *v, h=holds: h(v))) > 1
        ]
        model.add(rule for rule, _ in rules)

        def can_hold(indices, source=source, rules=rules):
            return bool(brute_force(source.domains, lambda *values: all(rules[at][1](values) for at in indices)))

        if (found := cs.conflict(model)) is None:
            assert can_hold(range(len(rules)))
            continue
        assert found.is_minimal and not can_hold(found.indices)
        assert all(map(can_hold, itertools.combinations(found.indices, len(found.indices) - 1)))
        sizes.append(len(found.indices))
    assert len(sizes) > 2 and min(sizes) >= 2


def test_a_member_has_its_number_name_line_and_text():
    model = cs.Model()
    x, system = model.ints("x", 2, 0, 9), model.choice("system", ["linux", "macos"])
    model.dist(x[0], {range(9): 1})  # it takes no number
    model.add([x[1] != 3, system == "macos"])
    model.add((system == "macos").implies(x[0] + 2 * x[1] > 30 - x[1]), name="mac rule")
    model.add(x[1] <= 6)
    found = cs.conflict(model)
    assert found.indices == [1, 2, 3]
    lines = [line.strip() for line in str(found).splitlines()]
    assert lines[0] == "these 3 clash:" and lines[1].startswith("constraint 1 at test_conflicts.py:")
    assert lines[1].endswith(": system == 'macos'") and lines[2].startswith("constraint 2 'mac rule' at ")
    assert lines[2].endswith(": (system != 'macos') | (3*x[1] + x[0] >= 31)")


FILES = {
    "m.smt2": (
        "(declare-const x Int)(declare-const y Int)\n(assert (<= 0 x 9))\n(assert (! (< x y) :named up))\n"
        "(assert (<= 0 y 9))\n(assert (< y x))\n",
        [1, 3],
        "constraint 1 'up' at {}:3",
    ),
    "b.smt2": ("(declare-const x Int)\n(assert (> x 5))\n(assert (< x 9))\n(assert (< x 3))\n", [0, 2], "{}:4: x <= 2"),
    "r.smt2": ("(declare-const x Real)\n(assert (< 0 x 9))\n(assert (> (* x x) 100))\n", [0, 1], "{}:3"),
    "m.fzn": (
        'var int: x;\nconstraint int_le(5, x);\nconstraint int_le(x, 3) :: mzn_constraint_name("cap");\nsolve satisfy;',
        [0, 1],
        "constraint 1 'cap' at {}:3",
    ),
    "m.xml": (
        '<instance format="XCSP3" type="CSP"><variables><array id="x" size="[3]">0 1</array></variables><constraints>\n'
        '<intension>le(x[0],x[1])</intension>\n<allDifferent id="apart">x[]</allDifferent></constraints></instance>',
        [1],
        "constraint 1 'apart' at {}:3",
    ),
    "m.uvl": ("features\n R\n  alternative\n   A\n   B\nconstraints\n A | B\n !A\n !B\n", [1, 2], "{}:9"),
    "m.pict": ("A: 1, 2, 3\nB: 1, 2\n[A] > [B];\n[A] <> 1;\n[B] = 2 AND\n[A] < 3;\n", [0, 2], "{}:5"),
    "m.cnf": ("p cnf 3 4\n1 2 0\n3 0\n-1 0\n-2 1 0\n", [0, 2, 3], "clause 3: -2 1"),
}


@pytest.mark.parametrize("name", FILES)
def test_files_name_their_constraints(name, tmp_path):
    content, indices, text = FILES[name]
    found = cs.conflict(load_text(tmp_path, name, content))
    assert found.indices == indices and text.format(tmp_path / name) in str(found)


def test_other_libraries_count_as_their_users_do():
    import cpmpy
    import z3

    a, b = z3.Ints("a b")
    assert cs.conflict([a > 0, a < 9, b == a, z3.Or(b == 20, b == 30)]).indices == [1, 2, 3]
    x = cpmpy.intvar(0, 5, name="x")
    (rule := x > 4).set_description("large")
    found = cs.conflict(cpmpy.Model([x != 2, rule], x < 3))
    assert found.indices == [1, 2] and "'large'" in str(found)


def short_of_staff(nurses, days):
    """All but one work each day, yet each has a day off in every four."""
    from ortools.sat.python import cp_model

    model, rules = cp_model.CpModel(), {}
    works = [[model.new_bool_var(f"works_{n}_{d}") for d in range(days)] for n in range(nurses)]
    for d in range(days):
        rules[model.add(sum(row[d] for row in works) >= nurses - nurses // 5).with_name(f"cover {d}").index] = d
        for row in works if d + 4 <= days else ():
            model.add_bool_or(~works for works in row[d : d + 4])
    return model, rules


@pytest.mark.slow
@pytest.mark.parametrize("without", ["", "ortools"])
def test_a_counting_argument_is_found(without, monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_WITHOUT", without)
    model, covers = short_of_staff(30, 14)
    with pytest.raises(cs.NoSolution):
        cs.sample(model, timeout=40)
    found = cs.conflict(model)
    days = [covers[at] for at in found.indices if at in covers]
    assert found.is_minimal and days == list(range(days[0], days[0] + 4))
    assert len(found.indices) == 4 + 4 * 6 + 1  # one nurse more than four days have places off


def laptops():
    model = cs.Model()
    pen, touch, size = model.bool("pen"), model.bool("touch"), model.choice("size", ["small", "large"])
    model.add(pen.implies(touch), touch.implies(size == "large"), pen | touch | (size == "small"))
    return model, pen, size


@pytest.mark.parametrize("option", ["given", "assume"])
def test_a_condition_is_blamed_where_it_is_the_cause(option):
    model, pen, size = laptops()
    with pytest.raises(
        cs.NoSolution, match=f"no solution meets .*{option}: pen = True; {option}: size = 'small'"
    ) as error:
        cs.sample(model, **{option: {"pen": True, "size": "small"}})
    assert error.value.conflict.indices == [0, 1]
    assert pickle.loads(pickle.dumps(error.value)).conflict == error.value.conflict
    model.add(pen, size == "small")
    with pytest.raises(cs.NoSolution, match=r"^the problem has no solution; these 4 clash") as error:
        cs.sample(model, **{option: {"touch": False}})
    assert not error.value.conflict.conditions


def test_a_bound_on_the_objective_and_a_weight_are_blamed():
    model = cs.Model()
    model.add((x := model.int("x", 0, 9)) >= 4)
    model.minimize(x)
    with pytest.raises(cs.NoSolution, match=r"the objective: x <= 3; constraint 0"):
        cs.sample(model, objective_bound=3)
    with pytest.raises(cs.NoSolution, match=r"assumptions; these 2 clash: the objective: x <= 4; assume: x = 7$"):
        cs.sample(model, assume={"x": 7})
    model.weight(x, {range(4, 10): 0})
    assert len(cs.conflict(model).conditions) == 6


def test_the_smallest_so_far_says_that_it_may_not_be_minimal():
    rng = random.Random(1)
    clauses = [[v * rng.choice((1, -1)) for v in rng.sample(range(1, 151), 3)] for _ in range(800)]
    found = cs.conflict(clauses, timeout=2)
    assert not found.is_minimal and "fewer of them may too" in str(found)
    assert cs.count([clauses[at] for at in found.indices]) == 0


def test_the_command(tmp_path):
    (path := tmp_path / "f.cnf").write_text("c 1 pen\np cnf 2 2\n-1 2 0\n-1 -2 0\n")
    assert run("conflict", path).stdout == "the problem has a solution\n"
    lines = run("conflict", path, "--assume", "pen=true", status=20).stdout.splitlines()
    assert lines == ["these 3 clash:", "  assume: pen", "  clause 0: -pen 2", "  clause 1: -pen -2"]
    assert run("sample", path, "--assume", "1", status=20).stderr.endswith("clause 1: -pen -2\n")


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_z3s_own_implications_are_not_taken_for_labels(start, monkeypatch):
    z3 = pytest.importorskip("z3")
    monkeypatch.setenv("CNFSAMPLE_START", start)
    (x, y), p, q = z3.BitVecs("x y", 3), z3.Bool("p"), z3.Bool("q")

    def conflict(*assertions, tracked=None, **options):
        solver = z3.Solver()
        solver.add(*assertions)
        if tracked is not None:
            solver.assert_and_track(tracked, q)
        return cs.conflict(solver, **options).indices

    assert conflict(z3.Implies(p, x == 1), x == 2, y == 1, y == 2) == [2, 3]
    assert conflict(z3.Implies(p, x == 1), z3.Not(p), y == 1, y == 2) == [2, 3]
    assert conflict(p, z3.Implies(p, x == 1), x == 2) == [0, 1, 2]
    assert conflict(z3.Implies(p, x == 1), tracked=p, assume={"x": 2}) == [0, 1]


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_z3s_labels_name_what_they_track(start, monkeypatch):
    z3 = pytest.importorskip("z3")
    monkeypatch.setenv("CNFSAMPLE_START", start)
    solver, (a, b) = z3.Solver(), z3.Ints("a b")
    solver.add(a >= 0, a <= 5, b >= 0, b <= 5)
    solver.assert_and_track(a > b, "above")
    solver.assert_and_track(a != 2, "idle")
    assert cs.conflict(solver) is None
    assert cs.conflict(solver, assume={"idle": False}).conditions == ["assume: idle = False"]
    solver.assert_and_track(b > a, "below")
    found = cs.conflict(solver)
    assert (found.indices, found.is_minimal) == ([4, 6], True)
    assert [text.partition(":")[0] for text in found.constraints] == ["constraint 4 'above'", "constraint 6 'below'"]


@needs_minizinc
def test_a_conflict_has_the_names_of_minizincs_cells(tmp_path):
    (path := tmp_path / "order.mzn").write_text(
        "array[0..1, 3..4] of var 1..3: x; constraint x[0,4] < x[1,3]; constraint x[1,3] < x[0,4];"
    )
    texts = cs.conflict(path).constraints
    assert len(texts) == 2 and all("x[0,4]" in text and "x[1,3]" in text for text in texts)
