import gzip
import json
import os
import subprocess

import pytest
from support import ROOT, load_text, needs_minizinc, queens_solutions, records, run

import cnfsample as cs

pytestmark = needs_minizinc
QUEENS = ROOT / "examples" / "queens.mzn"

MODELS = {
    "enums": """enum Colour = {red, green, blue}; enum Room = {hall, attic, 'wine cellar'};
        array[Room] of var Colour: paint; var Room: best;
        constraint alldifferent(paint) /\\ paint[best] != red /\\ paint[hall] < paint[attic];""",
    "sets": """enum Dish = {soup, fish, cake}; var set of Dish: menu; array[1..2] of var set of 1..3: groups;
        constraint card(menu) = 2 /\\ partition_set(groups, 1..3) /\\ (soup in menu -> 2 in groups[1]);""",
    "set order": "var set of 1..3: s; var set of 1..3: t; constraint s < t;",
    "table": """array[1..3] of var 1..3: x; var bool: b; array[1..2] of var bool: f;
        constraint table(x[1..2], [|1,2|2,3|3,1|]) /\\ (b <-> table([x[2], x[3]], [|2,2|1,3|]));
        constraint table(f, [|true,false|false,false|]);""",
    "regular": "array[1..5] of var 1..2: x; constraint regular(x, 3, 2, [|2,1|3,1|0,1|], 1, {1,3});",
    "circuit": "array[0..4] of var 0..4: next; constraint circuit(next);",
    "inverse": "array[0..2] of var 2..4: f; array[2..4] of var 0..2: g; constraint inverse(f, g);",
    "cumulative": """array[1..3] of var 0..2: s; var 0..2: d; var 1..3: cap;
        constraint cumulative(s, [2, d, 1], [1, 2, 1], cap);""",
    "counting": """array[1..4] of var 0..3: x; var 1..3: k;
        constraint nvalue(k, x) /\\ count(x, 1) >= 1 /\\ alldifferent_except_0(x) /\\ lex_less(x[1..2], x[3..4]);""",
    "decomposed": """array[1..2, 1..2] of var 1..3: m;
        constraint global_cardinality(array1d(m), [1, 2], [1, 2]) /\\ increasing(m[1, ..]);""",
    "fixed and unbounded": """enum E = {p, q}; var 2..2: two; var E: e; var int: z; var 1..3: y; var bool: yes;
        constraint z = y * y - two /\\ e != p /\\ yes;""",
    "division": "var -4..4: x; var -2..2: y; var bool: b; constraint b <-> (x div y = 1 \\/ x mod y = -1);",
    "constructors": """enum A = {u, v}; enum B = {none} ++ Some(A); var B: x; var B: y; constraint x < y;""",
    "unsatisfiable": "array[1..4] of var 1..3: x; constraint alldifferent(x);",
}


def plain(value):
    """MiniZinc's JSON as cnfsample spells it."""
    if isinstance(value, list):
        return [plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "set" in value:
        return [x for m in value["set"] for x in (range(m[0], m[1] + 1) if isinstance(m, list) else [plain(m)])]
    return f"{value['c']}({plain(value['e'])})" if "c" in value else value["e"]


def gecode_solutions(path):
    # With the standard decompositions, sets too: Gecode's own order of sets is not the one that MiniZinc defines.
    (no_sets := path.with_name("no_sets.mzn")).write_text('include "nosets.mzn";')
    command = ["minizinc", "--solver", "gecode", "-G", "std", "-a", "--output-mode", "json", path, no_sets]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    found = [json.loads(piece) for piece in output.split("----------")[:-1]]
    return sorted(json.dumps({name: plain(value) for name, value in s.items()}, sort_keys=True) for s in found)


@pytest.mark.parametrize("name", MODELS)
def test_solution_sets_are_gecodes(tmp_path, name):
    model = load_text(tmp_path, "m.mzn", f'include "globals.mzn";\n{MODELS[name]}\nsolve satisfy;\n')
    expected = gecode_solutions(tmp_path / "m.mzn")
    assert bool(expected) == (name != "unsatisfiable")
    assert cs.count(model) == len(expected)
    if expected:
        samples = cs.sample(model, len(expected), distinct=True, seed=1)
        assert sorted(json.dumps(sample, sort_keys=True) for sample in samples) == expected


@pytest.mark.parametrize(
    ("name", "content"),
    [("d.dzn", b"n = 6;"), ("d.json", b'{"n": 6}'), ("D.TXT.gz", gzip.compress("n = 6;\r\n".encode("utf-16")))],
    ids=["dzn", "json", "odd"],
)
def test_data_files(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    found = {tuple(sample["q"]) for sample in records(run("sample", QUEENS, tmp_path / name, "-n", 99).stdout)}
    assert found == queens_solutions(6)


@pytest.mark.parametrize("name", ["enums", "sets", "decomposed", "circuit", "constructors"])
def test_dzn_output_is_data_that_minizinc_accepts(tmp_path, name):
    (model := tmp_path / "m.mzn").write_text(f'include "globals.mzn";\n{MODELS[name]}\nsolve satisfy;\n')
    (data := tmp_path / "s.dzn").write_text(run("sample", model, "--format", "dzn").stdout.replace("-" * 10, ""))
    assert cs.count(cs.load(model, data)) == 1


def test_includes_beside_the_model(tmp_path):
    (tmp_path / "rules.mzn").write_text("constraint x != 2;")
    assert cs.count(load_text(tmp_path, "m.mzn", 'include "rules.mzn"; var 1..3: x; solve satisfy;')) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("var 1..3: x;\nconstraint x = y;\nsolve satisfy;", r"m.mzn:2: .*undefined identifier `y'"),
        ("var 1..3: x;\n\nconstraint x = = 2;", r"m.mzn:3: .*syntax error"),
        ("int: n;\nvar 1..n: x;\nsolve satisfy;", r"m.mzn:1: .*`n' must be defined"),
        ("var int: width;\nconstraint width > 3;\nsolve satisfy;", r"m.mzn: no bounds follow for the variable width"),
    ],
)
def test_errors_are_one_line_in_the_users_terms(tmp_path, text, message):
    with pytest.raises(cs.Error, match=message) as error:
        load_text(tmp_path, "m.mzn", text)
    assert "\n" not in str(error.value)


def test_without_minizinc_it_says_how_to_install_it():
    assert "apt install minizinc" in run("sample", QUEENS, status=1, env={**os.environ, "PATH": ""}).stderr


def test_as_a_registered_solver(tmp_path):
    environment = {**os.environ, "HOME": str(tmp_path)}
    run("minizinc", "register", env=environment)

    def solve(*flags, model=QUEENS):
        command = ["minizinc", "--solver", "cnfsample", *flags, model]
        return subprocess.run(command, capture_output=True, text=True, check=True, env=environment).stdout

    output = solve("-n", "10", "-r", "7", "-D", "n=8")
    boards = [[line for line in piece.splitlines() if line[:1] in ("Q", ".")] for piece in output.split("-" * 10)[:-1]]
    found = {tuple(line.split().index("Q") + 1 for line in board) for board in boards}
    assert len(found) == 10
    assert found <= queens_solutions(8)
    assert solve("-n", "10", "-r", "7", "-D", "n=8") == output != solve("-n", "10", "-r", "8", "-D", "n=8")
    assert solve("-a", "-D", "n=6").count("-" * 10) == 4
    assert "UNSATISFIABLE" in solve("-D", "n=3")
    (best := tmp_path / "best.mzn").write_text("var 1..4: x; var 1..4: y; solve maximize x;")
    assert solve("-a", model=best).count("x = 4;") == 4
