"""PICT's models: the language, its mistakes, and what the commands make of them."""

import itertools
import json
import random
from collections import Counter

import pytest
from support import CORPUS, ROOT, load_text, run

import cnfsample as cs

pytestmark = pytest.mark.filterwarnings("ignore::cnfsample.InputWarning")
PUBLIC = CORPUS.parent / "suites" / "pict"
ANSWERS = PUBLIC / "answers.jsonl"
CASES = [json.loads(line) for line in ANSWERS.read_text().splitlines()] if ANSWERS.exists() else []
PRINTER = ROOT / "examples" / "printer.pict"
HEAD = "N: 1, 2, 10\nM: 2, 0.5\nT: ab, Ac, b*\n"
ALL = list(itertools.product((1, 2, 10), (2, "0.5"), ("ab", "Ac", "b*")))


@pytest.fixture
def load(tmp_path):
    return lambda text, **settings: load_text(tmp_path, "model.txt", text, **settings)


def table(rows):
    return [tuple(row.values()) for row in rows]


def solutions(model):
    return set(table(cs.sample(model, 1000, distinct=True, seed=1, jobs=1)))


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ("[N] < 10;", lambda n, m, t: n < 10),
        ("[n] >= 2.0;", lambda n, m, t: n >= 2),
        ("[M] <= +5e-1;", lambda n, m, t: m == "0.5"),
        ('[T] = "AB";', lambda n, m, t: t == "ab"),
        ('[T] > "AB";', lambda n, m, t: t != "ab"),
        ("[N] > [M];", lambda n, m, t: n > float(m)),
        ("[N] IN {1, 10};", lambda n, m, t: n != 2),
        ('[T] not in {"ab"};', lambda n, m, t: t != "ab"),
        ('[T] LIKE "a?";', lambda n, m, t: t != "b*"),
        ('[T] NOT LIKE "*C";', lambda n, m, t: t != "Ac"),
        ('[T] NOT LIKE "[ab]*";', lambda n, m, t: True),
        ("NOT NOT [N] = 1;", lambda n, m, t: n == 1),
        ('NOT [N] = 1 AND [M] = 2 OR [T] = "ab";', lambda n, m, t: (n != 1 and m == 2) or t == "ab"),
        ('[N] = 1 OR [M] = 2 AND [T] = "ab";', lambda n, m, t: n == 1 or (m == 2 and t == "ab")),
        ('NOT ([N] = 1 OR [M] = 2) AND [T] = "ab";', lambda n, m, t: n != 1 and m != 2 and t == "ab"),
        ('if[N]=1then[M]=2else[T]="ab";', lambda n, m, t: m == 2 if n == 1 else t == "ab"),
        ("IF\n[N] = 1\n# why\nTHEN [M] = 2; [N] <> 2;", lambda n, m, t: n != 2 and (n != 1 or m == 2)),
        ("[X] = 1 AND [N] = 1;", lambda n, m, t: True),
        ("IF [N] = 1 THEN [X] = 2 ELSE [M] = 2;", lambda n, m, t: n == 1 or m == 2),
    ],
)
def test_constraints(load, rule, holds):
    assert solutions(load(HEAD + rule)) == {row for row in ALL if holds(*row)}


def random_predicate(rng, depth):
    """In PICT's language and in Python's, which bind alike."""
    if not depth:
        name, sign = rng.choice("ABC"), rng.choice(["=", "<>", "<", "<=", ">", ">="])
        other = rng.choice([*"123", *(each for each in "ABC" if each != name)])
        written = other if other.isdigit() else f"[{other}]"
        return f"[{name}] {sign} {written}", f"{name} { {'=': '==', '<>': '!='}.get(sign, sign) } {other}"
    shape = rng.choice(["{} and {}", "{} or {}", "not {} or {}", "({} or {})", "not ({} and {})"])
    return tuple(shape.format(*parts) for parts in zip(*(random_predicate(rng, depth - 1) for _ in range(2))))


def test_random_constraints(load):
    rng, rows = random.Random(1), list(itertools.product((1, 2, 3), repeat=3))
    for _ in range(40):
        texts, codes = zip(*(random_predicate(rng, rng.randint(0, 3)) for _ in range(3)))
        code = "({1}) if ({0}) else ({2})".format(*codes)
        model = load("A: 1, 2, 3\nB: <A>\nC: <b>\nIF {} THEN {} ELSE {};".format(*texts))
        expected = {row for row in rows if eval(code, dict(zip("ABC", row)))}
        assert solutions(model) == expected if expected else cs.count(model) == 0


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ('A: 10, 9, x\n[A] < "9";', {}, ["10"]),  # one text makes all text
        ("A: 007, 1.0, -3", {}, ["007", "1.0", -3]),
        ("A: a#b, c (d), e (2), , f:g", {}, ["a#b", "c (d)", "e", "", "f:g"]),
        ("A, x, y", {}, ["x", "y"]),
        ("A: x, y, x", {}, ["x", "y"]),
        ('A: x | y, y | z\n[A] = "y";', {}, ["y"]),
        ("A: ~-1, 0, 1\n[A] <> 0;", {}, ["~-1", 1]),
        ("A: ~x, y\nIsNegative(A);", {}, ["~x"]),
        ("A: ~x, y\nIsPositive();", {}, ["y"]),
        ('A]: a"b, c\\d, e\n[A\\]] IN {"a\\"b", "c\\\\d"};', {}, ['a"b', "c\\d"]),
        ('A: x, X\n[A] = "x";', {}, ["x", "X"]),
        ('A: x, X\n[A] = "x";', {"case_sensitive": True}, ["x"]),
        ("A: 1,5; 2", {"value_separator": ";"}, ["1,5", "2"]),
        ("A: x,y | z", {"value_separator": "|"}, ["x,y", "z"]),
        ("A x y", {"value_separator": "space"}, ["x", "y"]),
        ("A: x|y, z/w", {"alias_separator": "/"}, ["x|y", "z"]),
        ("A: ~x, !y\nIsNegative();", {"negative_prefix": "!"}, ["!y"]),
    ],
)
def test_values(load, text, settings, expected):
    assert solutions(load(text, **settings)) == {(value,) for value in expected}


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        ("oops", "4: expected a parameter and its values"),
        ("n: 1", "4: 'n' is a parameter already, on line 1"),
        ("X: ~1, ~2", "4: 'X' has only negative values"),
        ("{N, M} @ 3", "4: this sub-model has 2 parameters"),
        ("{N, M} @ x", "4: expected a sub-model"),
        ("{N, M}\nX: 1, 2", "5: expected a sub-model"),
        ("[N] = 1", "4: expected ';' at the end of the file"),
        ("[N] = 1\n\n[M] = 2;", "4: expected ';' before"),
        ("[N] = 1;\nX: 1, 2", "5: expected a parameter in square brackets"),
        ("IF [N] = 1\n[M] = 2;", "4: expected THEN"),
        ("[N] = 1 AND\n[T] = ab;", "5: expected a number, or a text in double quotes"),
        ('[N] = "1";', "4: the values of 'N' are numbers"),
        ("[T] = 1;", "4: 'T' is text, as it has the value 'ab'"),
        ("[T] = [N];", "4: 'T' is text"),
        ("[N] = [n];", "4: 'N' is compared with itself"),
        ('[N] LIKE "1*";', "4: LIKE is for text"),
        ('[T] = "ab;', '4: there is no " to close'),
        ('[T] = "a\\b";', "4: write a backslash as"),
        ("[N] IN {1, 2;", "4: expected ',' or '}'"),
        ("[N] == 1;", "4: expected a number"),
        ("(" * 300 + "[N] = 1" + ")" * 300 + ";", "4: the brackets are nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_has_its_place(load, tail, cause):
    with pytest.raises(cs.Error) as error:
        load(HEAD + tail)
    assert f"model.txt:{cause}" in str(error.value) and "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "[X] = 1;", ":4: there is no parameter 'X', so the constraint is left out"),
        (HEAD + "{N, X}", ":4: there is no parameter 'X', so this sub-model is left out"),
        (HEAD + '[T] <> "abc";', ":4: every value meets"),
        (HEAD + "[N] > [M]; [M] = 2;", "rule out these values, so no row has them: N: 1; N: 2; M: 0.5"),
        ("A: 1, ~2\nB: 1, ~2\n[A] <> [B];", "every solution has a negative value"),
        ("a,b\n1,2\n", "looks like a table"),
    ],
)
def test_warnings(load, text, cause):
    with pytest.warns(cs.InputWarning, match=cause):
        cs.cover(load(text))


def test_limits(load):
    doubling = "p0: a, b\n" + "".join(f"p{at + 1}: <p{at}>, <p{at}>, x{at}\n" for at in range(99))
    with cs.limits(model_variables=999), pytest.raises(cs.Error, match=r"txt:\d+: it has too many values"):
        load(doubling)
    with cs.limits(pairs=5), pytest.raises(cs.Error, match="txt:4: this compares 6 pairs"):
        load(HEAD + "[N] < [M];")


@pytest.mark.parametrize(
    ("name", "text", "count"),
    [
        ("f", "c by: me, you\np cnf 2 0\n", 4),
        ("f.txt", "c by: me, you\n1 2 0\n", 3),
        ("f.txt", "c by: me, you\r\np cnf 2 1\r\nx1 2 0\r\n", 2),
        ("f.txt", "var 1..3: x;\nsolve satisfy;\n", 3),
        ("f.txt", "int: n = 2;\narray[1..n, 1..n] of var bool: x;\nsolve\nsatisfy; oops", None),
        ("f.cnf", "c: 1, 2\nd: 1, 2\n", None),
        ("f", "404: Not Found\n", None),
        ("f.csv", "time:start,b\n1,2\n", None),
        ("f", "# note\nc: 1, 2\np: 1, 2, 3\n", 6),
        ("f.txt", "1: 1, 2\nx: 1, 2, 3\n", 6),
        ("f.txt", "c 1: 1, 2\nvar: 1, 2\nsolve: a, b\n[var] = 1;\n", 4),
    ],
)
def test_the_format_is_told_by_content(tmp_path, name, text, count):
    if count is None:
        with pytest.raises(cs.Error):
            load_text(tmp_path, name, text)
    else:
        assert cs.count(load_text(tmp_path, name, text)) == count


def test_aliases_take_turns_and_are_read_back(load):
    model = load("A: x | y | z, Y\nB: 1, 2, 3, 4, 5, 6 | 1.0")
    rows = list(cs.cover(model))
    assert Counter(row["A"] for row in rows) == {"x": 2, "y": 2, "z": 2, "Y": 6}
    assert cs.coverage(model, rows).is_complete


def test_weights_lean_a_cover_and_samples_but_no_count(load):
    model = load("A: 1, 2, 3, 4, 5, 6\nB: <A>\nC: rare, usual (50)")
    rows = cs.cover(model)
    assert len(rows) == 36 and rows.is_complete and sum(row["C"] == "rare" for row in rows) <= 12
    assert cs.count(model) == 72
    assert 20 <= sum(row["C"] == "rare" for row in cs.sample(model, 2040, seed=1, jobs=1)) <= 65


def test_a_result_follows_from_the_inputs_or_is_open(load, tmp_path):
    model = load('A: 1, 2, 3\nB: x, y\n$R: ok, bad\nIF [A] = 1 THEN [$R] = "ok"; IF [A] = 2 THEN [$R] = "bad";')
    rows = cs.cover(model)
    assert sorted(table(rows)) == [(a, b, r) for a, r in zip((1, 2, 3), ("ok", "bad", "?")) for b in "xy"]
    cs.write(rows, path := tmp_path / "rows.txt")
    assert cs.coverage(model, path).is_complete and table(cs.cover(model, extend=path)) == table(rows)
    assert cs.coverage(model, [{"A": 1, "B": "x", "$R": "bad"}]).invalid == [0]


def test_seed_rows(load, tmp_path):
    model = load('A: 1, 2, ~3\nB: x | ex, y\nNew: p, q\nIF [A] = 2 THEN [B] = "y";')
    (path := tmp_path / "seeds.txt").write_text("b\tNote\ta\nEX\tkept\t1\n\t\t2\nx\tgone\t2\nz\t\t3\ny\n")
    with pytest.raises(cs.Error, match="txt: row 3 is not a solution"):
        cs.cover(model, extend=path)
    with pytest.warns(cs.InputWarning, match="row 4: .*'z'.*chosen anew"):
        rows = cs.cover(model, extend=path, drop_invalid=True)
    assert rows.is_complete and rows.dropped == [2]
    assert [(row["A"], row["Note"]) for row in rows[:3]] == [(1, "kept"), (2, None), ("~3", None)]
    assert (rows[0]["B"], rows[1]["B"], rows[3]["B"]) == ("x", "y", "y")


@pytest.mark.parametrize("text", ['"A"\t"B"\n"2"\t"y"\n', "A\tB\t\r\n2.0\t y \t\r\n\r\n", "\ufeffB,A\ny,2\n"])
def test_seed_rows_as_a_spreadsheet_saves_them(load, tmp_path, text):
    (path := tmp_path / "seeds.txt").write_bytes(text.encode())
    assert cs.cover(load("A: 1, 2, 3\nB: x, y, z"), extend=path)[0] == {"A": 2, "B": "y"}


def test_values_that_depend_on_a_mode_take_no_time(load):
    """PICT derives all that such constraints exclude, which takes it very long."""
    names = [f"p{at}" for at in range(16)]
    unused, used = (" AND ".join(f"[{name}] {sign} -1" for name in names) for sign in ("=", "<>"))
    text = "".join(f"{name}: -1, 0, 1, 2\n" for name in names) + f"on: 0, 1\nIF [on] = 1 THEN {used} ELSE {unused};"
    assert cs.cover(load(text), timeout=20).feasible == 120 * 10 + 16 * 4


def test_the_command_stands_in_for_pict(tmp_path):
    header, *lines = (output := run("cover", PRINTER).stdout).splitlines()
    assert header == "Printer\tPaper\tColour\tSides\tCopies\tConnection"
    assert all(line.count("\t") == 5 and line.count("~") <= 1 for line in lines)
    (path := tmp_path / "rows.txt").write_text(output)
    assert "with all" in run("coverage", PRINTER, path).stdout
    assert table(cs.cover(PRINTER)) == table(cs.cover(PRINTER, seed=0))


def test_cells_are_written_as_the_model_spells_them(load, tmp_path):
    cs.write(cs.cover(load('A: -O2, 007, "q", +1, =SUM(A1)')), path := tmp_path / "rows.txt")
    assert set(path.read_text().splitlines()) == {"A", "-O2", "007", '"q"', "+1", "'=SUM(A1)"}
    assert cs.coverage(tmp_path / "model.txt", path).is_complete


@pytest.mark.parametrize(
    ("word", "cause"),
    [("/o:3", "is spelt -t"), ("-o:3", "is spelt -t"), ("/e:rows", "--extend"), ("--value-separator=;;", "one char")],
)
def test_options_that_are_mistaken(word, cause, tmp_path):
    assert cause in run("cover", PRINTER, word, status=2, cwd=tmp_path).stderr


def test_a_table_named_txt_is_still_compressed(tmp_path):
    (path := tmp_path / "table.txt").write_text("a,b\n1,2\n1,3\n")
    assert "2 tuples" in run("compress", path).stdout


@pytest.mark.slow
@pytest.mark.skipif(not CASES, reason="no suite of PICT's models; set CNFSAMPLE_CORPUS")
@pytest.mark.parametrize("case", CASES or [{"file": "none"}], ids=lambda case: case["file"])
def test_no_more_rows_than_pict(case):
    if case.get("unsatisfiable"):
        assert cs.count(PUBLIC / case["file"]) == 0
    else:
        rows = cs.cover(PUBLIC / case["file"])
        assert rows.is_complete and len(rows) <= case["pict"] and rows.feasible == case.get("pairs", rows.feasible)


def test_a_saved_sampler_counts_writes_and_reads_as_its_model_does(tmp_path):
    (model := tmp_path / "w.txt").write_text("A: x (3), y|why\nB: 1, ~2\n")
    run("compile", model, "-o", saved := tmp_path / "w.sampler")
    assert (cs.count(model), cs.count(saved), cs.count(saved, assume={"A": "x"})) == (4, 4, 2)
    assert cs.Sampler(saved).count is None and cs.Sampler(model).count is None
    assert run("sample", saved, "--assume", "A=WHY", "--assume", "B=1").stdout == "A\tB\ny\t1\n"
    assert 0.7 < sum(row["A"] == "x" for row in cs.sample(saved, 2000, seed=1)) / 2000 < 0.8


def test_a_quoted_note_of_two_lines_stays_one_cell(load, tmp_path):
    (path := tmp_path / "old.tsv").write_text('Notes\tA\tB\n"two\nlines"\ty\t2\n')
    rows = cs.cover(load("A: x, y\nB: 1, 2\n"), extend=path)
    assert (len(rows), rows[0]) == (4, {"A": "y", "B": 2, "Notes": "two\nlines"})


def test_a_kept_row_keeps_its_result_or_is_warned_of(load):
    model = load('A: x, y\nB: 1, 2\n$R: ok, bad\nIF [A] = "x" THEN [$R] = "ok";\n')
    old = [dict(zip(("A", "B", "$R"), row)) for row in [("y", 1, "bad"), ("x", 1, "bad"), ("y", 2, "?")]]
    with pytest.warns(cs.InputWarning) as caught:
        rows = table(cs.cover(model, extend=old))
    assert [str(each.message) for each in caught] == ["extend: the model now gives another result for row 2"]
    assert rows == [("y", 1, "bad"), ("x", 1, "ok"), ("y", 2, "?"), ("x", 2, "ok")]
