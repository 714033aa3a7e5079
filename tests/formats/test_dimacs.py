import bz2
import gzip
import lzma
import tracemalloc
from fractions import Fraction

import pytest
from support import cnf_solutions, dimacs, load_text, records, run, solutions_of

import cnfsample as cs

CLAUSES = [[1, -2], [2, 3, -4], [-1, 4]]
CLEAN = dimacs(CLAUSES, 5)
SAME_FORMULA = {
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip twice": gzip.compress(gzip.compress(CLEAN.encode())),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "lzma": lzma.compress(CLEAN.encode(), lzma.FORMAT_ALONE),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Latin-1": ("c écrit à la main\n" + CLEAN).encode("latin-1"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(" ", "\t"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "clauses across lines": "p cnf 5 3\n1\n-2 0 2 3\n-4 0 -1 4 0\n",
    "no final newline": CLEAN.rstrip(),
    "no final 0": CLEAN.rstrip()[:-1],
    "SATLIB": CLEAN + "%\n0\n\n",
    "comments anywhere": "c a\np cnf 5 3\n1 -2 0 c b\n2 3\nc inside\n-4 0\n\n  -1 4 0\nc",
    "repeats and tautologies": dimacs([[1, 1, -2], [2, 3, -4, 3], [-1, 4], [5, -5]], 5),
    "every variable shown": dimacs(CLAUSES, 5, "c ind 1 2 0", "c ind 2 3 4 5 0", "c ind 1 2 0"),
}


@pytest.mark.parametrize("variant", SAME_FORMULA)
@pytest.mark.parametrize("name", ["f.cnf", "F.DAT"])
@pytest.mark.filterwarnings("error")
def test_variants_give_what_the_clean_file_gives(tmp_path, variant, name):
    assert solutions_of(load_text(tmp_path, name, SAME_FORMULA[variant])) == cnf_solutions(CLAUSES, 5)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("p cnf 3 0\n", 8),
        ("p cnf 0 0\n", 1),
        ("p cnf 3 2\n1 0\n0\n", 0),
        ("p cnf 30 1\nc p show 0\n1 2 0\n", 1),
        ("p cnf 30 2\nc ind 0\n1 0\n-1 0\n", 0),
        ("p cnf 30 1\nc p show 1 2 30 0\n1 2 0\n", 6),
        ("p cnf 20 2\nx1 2 3 0\nx -1 4 0\n", 2**18),
        ("p cnf 20 2\nx1 2 0\nx-1 2 0\n", 0),
        ("p cnf 20 0\nc p weight 1 0.25 0\nc p weight -1 2 0\n", Fraction(9, 4) * 2**19),
        ("p cnf 2 1\nw 1 0.3\nw 2 -1\n1 2 0\n", Fraction(13, 10)),
    ],
)
def test_edge_cases_count_right(tmp_path, text, count):
    assert cs.count(load_text(tmp_path, "f.cnf", text)) == count


def test_xor_signs(tmp_path):
    problem = load_text(tmp_path, "f.cnf", "p cnf 3 2\nx1 -2 3 0\n1 2 0\n")
    assert solutions_of(problem) == cnf_solutions([[1, 2]], 3, xors=[[1, -2, 3]])


def test_names_and_stdin():
    text = "c 1 NET\nc 2$ _X1\np cnf 3 3\n1 0\n-2 0\n3 0\n"
    assert records(run("sample", "-", "--format", "jsonl", stdin=text).stdout) == [
        {"NET": True, "_X1": False, "3": True}
    ]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("p cnf 2 5\n1 0\n", "declares 5 clauses, but the file has 1; it may be a cut-off download"),
        ("p cnf 2 1\n1 0\n1 2 0\n", "declares 1 clauses, but the file has 2$"),
        ("p cnf 1 1\n2 0\n", "declares 1 variables, but the clauses use 2"),
        ("2 0\n", "no 'p cnf' header"),
    ],
)
def test_a_header_that_disagrees_is_a_warning(tmp_path, text, warning):
    with pytest.warns(cs.InputWarning, match=warning):
        assert cs.count(load_text(tmp_path, "f.cnf", text)) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "f.cnf: .*empty"),
        ("p cnf 2 1\n1 two 0\n", "f.cnf:2: 'two' is not a literal"),
        ("p cnf 2 1\n1 2.5 0\n", "f.cnf:2: '2.5' is not a literal"),
        ("p cnf 2 1\n1-2 0\n", "f.cnf:2: '1-2' is not a literal"),
        ("p cnf 2 1\n1 - 2 0\n", "f.cnf:2: '-' is not a literal"),
        ("p cnf 2 1\n99999999999999999999999 0\n", "f.cnf:2: "),
        ("p wcnf 2 1 9\n9 1 0\n", "f.cnf:1: .*'p wcnf' is not supported"),
        ("p cnf 2 1\na 1 0\n1 2 0\n", "f.cnf:2: quantified"),
        ("p cnf 2 1\n1 0\np cnf 3 1\n", "f.cnf:3: a second header"),
        ("p cnf 2 1\nc ind 3 0\n1 0\n", "f.cnf:2: variable 3"),
        ("p cnf 2 1\nc ind 1 0\nc p show 2 0\n1 0\n", "different variables"),
        ("p cnf 2 1\nc p weight 1 -2 0\n1 0\n", "f.cnf:2: "),
        ("p cnf 2 1\n1 0\n%\n2 0\n", "f.cnf:3: there is more after the %"),
        ("p cnf 99999999999 1\n1 0\n", "f.cnf:1: .*--limit variables=N"),
        (gzip.compress(CLEAN.encode())[:-9], "f.cnf: .*cut off"),
        (b"PK\x03\x04....", "zip files are not read"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_refusals_name_the_place_and_cause(tmp_path, content, message):
    with pytest.raises(cs.Error, match=message):
        load_text(tmp_path, "f.cnf", content)


def test_a_decompression_bomb_is_refused_in_little_memory(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * 2**20) * 400)
    tracemalloc.start()
    with cs.limits(bytes=300 * 2**20), pytest.raises(cs.LimitError, match="once decompressed"):
        cs.load(tmp_path / "bomb.gz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 2**20
