"""Reading takes work in proportion to the input, and the bounds and pairs that make it so lose no solution."""

import itertools
import random

import pytest
from support import brute_force, calls, load_text, solutions_of

import cnfsample as cs
from cnfsample.formats.problems import as_problem
from cnfsample.model.pairs import Span, meeting_pairs

MOST_GROWTH = 5.5  # of the calls, at four times the size; 16 would be quadratic


def each(pattern, n, first=0):
    return "".join(pattern.format(i=i, before=i - 1, low=3 * i, high=3 * i + 3) for i in range(first, n))


def smt(n, *patterns, sort="Int"):
    head = each(f"(declare-const x{{i}} {sort})(declare-const b{{i}} Bool)", n) + "(assert (<= 0 x0 9))"
    return "f.smt2", head + "".join(each(f"(assert {pattern})", n, 1) for pattern in patterns)


def uvl(features, constraints="", group="mandatory"):
    return "m.uvl", f"features\n R\n  {group}\n{features}constraints\n{constraints}"


def xcsp(n, constraint):
    variables = each('<var id="s{i}">{low}..{high}</var>', n)
    body = (
        f"<variables>{variables}</variables><constraints>{constraint.format(each('s{i} ', n), '2 ' * n)}</constraints>"
    )
    return "m.xml", f'<instance format="XCSP3" type="CSP">{body}</instance>'


FILES = {
    "a chain of Ints": lambda n: smt(n, "(<= 0 x{i} x{before})"),
    "a chain of Reals": lambda n: smt(n, "(<= 0 x{i} x{before})", sort="Real"),
    "a chain of ite": lambda n: smt(n, "(= x{i} (ite b{i} (+ x{before} 1) (abs x{before})))"),
    "remainders": lambda n: smt(n, "(<= 0 x{i} 3)", "(= (mod x{i} (+ x0 1)) 1)"),
    "remainders by 0": lambda n: smt(n, "(<= 0 x{i} 3)", "(= (mod x{i} x0) 1)"),
    "a nested sum": lambda n: (
        "f.smt2",
        each("(declare-const x{i} (_ BitVec 8))", n) + f"(assert (= x0 {each('(bvadd x{i} ', n)} x0 {')' * n}))",
    ),
    "a chain of parameters": lambda n: (
        "m.pict",
        each("p{i}: a, b, ~c\n", n) + each('IF [p{i}] = "a" THEN [p{before}] <> [p{i}];\n', n, 1),
    ),
    "texts": lambda n: uvl(each("   String s{i}\n", n), each(" s{i} == 'a{i}' | s{i} == 'b'\n", n)),
    "a chain of texts": lambda n: uvl(
        each("   String s{i}\n", n), f" s{n - 1} == 'a'\n" + each(" s{before} == s{i} | s{before} == 'b'\n", n, 1)
    ),
    "a sum of typed features": lambda n: uvl(
        each("   Integer s{i}\n", 2 * n), each(" s{i} >= 0\n", 2 * n) + f" {each('s{i} + ', 2 * n)} 1 < 9\n"
    ),
    "typed features under one condition": lambda n: uvl(
        "   F\n    mandatory\n" + each("     Integer s{i}\n", n),
        f" F => ({each('s{i} >= 0 & s{i} <= 1 & ', n)} R)\n",
        "optional",
    ),
    "a chain in FlatZinc": lambda n: (
        "m.fzn",
        "var 0..9: x0;"
        + each("var int: x{i};", n, 1)
        + each("constraint int_abs(x{before}, x{i});", n, 1)
        + "solve satisfy;",
    ),
    "noOverlap": lambda n: xcsp(n, "<noOverlap><origins>{}</origins><lengths>{}</lengths></noOverlap>"),
    "allEqual": lambda n: xcsp(n, "<allEqual><list>{}</list><except>3</except></allEqual>"),
    "minimumArg": lambda n: xcsp(
        n, '<minimumArg rank="last"><list>{}</list><condition>(le,3)</condition></minimumArg>'
    ),
    "channel": lambda n: xcsp(n, "<channel>{}</channel>"),
}


def growth(read, n=25):
    read(n)  # for the imports
    return calls(lambda: read(4 * n)) / calls(lambda: read(n))


@pytest.mark.parametrize("name", FILES)
def test_files(tmp_path, name):
    assert growth(lambda n: load_text(tmp_path, *FILES[name](n))) < MOST_GROWTH


@pytest.mark.parametrize("kind", ["no_overlap", "no_overlap_2d", "reservoir"])
def test_cpsat_tasks_that_meet_only_their_neighbours(kind):
    cp_model = pytest.importorskip("ortools.sat.python.cp_model")

    def read(n):
        model = cp_model.CpModel()
        starts = [model.new_int_var(3 * at, 3 * at + 3, f"start{at}") for at in range(n)]
        tasks = [model.new_fixed_size_interval_var(start, 2, "") for start in starts]
        if kind == "reservoir":
            flags = [model.new_bool_var("") for _ in starts]
            model.add_reservoir_constraint_with_active(starts, [(-1) ** at for at in range(n)], flags, 0, 1)
        else:
            model.add_no_overlap(tasks) if kind == "no_overlap" else model.add_no_overlap_2d(tasks[:1] * n, tasks)
        as_problem(model)

    assert growth(read, 150 if kind == "reservoir" else 25) < MOST_GROWTH


def test_cpmpy_tasks_that_meet_only_their_neighbours():
    cp = pytest.importorskip("cpmpy")
    assert (
        growth(lambda n: as_problem(cp.NoOverlap([cp.intvar(3 * at, 3 * at + 3) for at in range(n)], [2] * n)))
        < MOST_GROWTH
    )


def test_lists_that_differ_by_their_bounds_are_not_compared():
    model = cs.Model()
    free = model.ints("free", 2, 0, 9)
    with cs.limits(pairs=300):  # of 1,275
        model.add(cs.all_different_lists([*itertools.product(range(5), range(10)), free]))
    assert solutions_of(model) == set(itertools.product(range(5, 10), range(10)))


def test_too_many_pairs_are_refused_before_they_are_made():
    starts = cs.Model().ints("start", 2000, 0, 10_000)
    with pytest.raises(cs.LimitError, match=r"no_overlap has 1,999,000 pairs.*--limit pairs"):
        cs.no_overlap(starts, [2] * 2000)


def test_every_pair_that_can_meet_is_found():
    rng = random.Random(1)
    for _ in range(200):
        spans = [Span(start := rng.randrange(8), start + rng.randint(-1, 3)) for _ in range(6)]
        found = meeting_pairs([[own] for own in spans], "")
        for (i, a), (j, b) in itertools.combinations(enumerate(spans), 2):
            assert (i, j) in found or a.end <= b.start or b.end <= a.start


def test_bounds_along_random_chains_lose_no_solution(tmp_path):
    steps = {
        "(= {y} (abs (- {x} 1)))": lambda x, y: y == abs(x - 1),
        "(or (= {y} {x}) (= {y} (- 1 {x})))": lambda x, y: y in (x, 1 - x),
        "(< (- {x} 2) {y} (+ {x} 1))": lambda x, y: x - 2 < y < x + 1,
        "(= {y} (ite (> {x} 0) (- {x} 2) (+ {x} 1)))": lambda x, y: y == (x - 2 if x > 0 else x + 1),
        "(= (* 2 {y}) (+ {x} 1))": lambda x, y: 2 * y == x + 1,
        "(= {y} (mod (* {x} {x}) 3))": lambda x, y: y == x * x % 3,
    }
    rng = random.Random(2)
    for _ in range(25):
        chain = rng.choices(list(steps), k=3)
        rules = ["(<= (- 1) x0 2)", *(step.format(x=f"x{at}", y=f"x{at + 1}") for at, step in enumerate(chain))]
        rng.shuffle(rules)
        model = load_text(tmp_path, "f.smt2", each("(declare-const x{i} Int)", 4) + f"(assert (and {' '.join(rules)}))")

        def holds(*xs, chain=chain):
            return all(steps[step](x, y) for step, x, y in zip(chain, xs, xs[1:]))

        assert solutions_of(model) == brute_force([range(-1, 3), *[range(-7, 8)] * 3], holds), rules


def test_flatzinc_gets_bounds_from_several_constraints_together(tmp_path):
    sides = "".join(f"constraint int_lin_le([{a}, {b}], [x, y], 3);" for a in (1, -1) for b in (2, -2))
    text = f"var int: x; var int: y; var int: z; {sides} constraint int_times(x, y, z); solve satisfy;"
    expected = {(x, y, x * y) for x in range(-3, 4) for y in range(-3, 4) if abs(x) + 2 * abs(y) <= 3}
    assert solutions_of(load_text(tmp_path, "m.fzn", text)) == expected


def test_a_bound_that_runs_away_in_one_case_leaves_the_default_bounds(tmp_path):
    text = "(declare-const x Int)(declare-const k Int)(assert (and (>= (+ x k) 3) (= x (* x x)) (<= (- 30) k 3)))"
    assert solutions_of(load_text(tmp_path, "f.smt2", text, default_bounds=(-5, 5))) == {(0, 3), (1, 2), (1, 3)}


SQUARES = {
    "defined.smt2": "(declare-const x0 Int)" + each("(define-fun x{i} () Int (* x{before} x{before}))", 40, 1),
    "declared.smt2": each("(declare-const x{i} Int)", 40) + each("(assert (= x{i} (* x{before} x{before})))", 40, 1),
}


@pytest.mark.parametrize("name", SQUARES)
def test_repeated_squaring_is_refused(tmp_path, name):
    with pytest.raises(cs.Error, match=f"{name}:1: .*(over 131,072 bits|too large|no bounds follow)"):
        load_text(tmp_path, name, SQUARES[name] + "(assert (<= 0 x0 3))(assert (> x39 5))")


def test_repeated_squaring_in_flatzinc_is_refused(tmp_path):
    squares = each("var int: x{i};", 40, 1) + each("constraint int_times(x{before}, x{before}, x{i});", 40, 1)
    with pytest.raises(cs.Error, match=r"m\.fzn.*too large"):
        load_text(tmp_path, "m.fzn", f"var 0..3: x0; {squares} solve satisfy;")
