import csv
import io
import json
import os
import pty
import subprocess

import numpy as np
import pycmsgen
import pytest
from pysat.formula import CNF
from support import COMMAND, ENCODINGS, ROOT, cnf_solutions, dimacs, records, run, solutions_of

import cnfsample as cs

LAPTOP, ROSTER, CHANGE = (ROOT / "examples" / name for name in ("laptop.cnf", "roster.xml", "change.fzn"))


def test_every_format_holds_the_same_samples(tmp_path):
    outputs = {kind: tmp_path / f"s.{kind}" for kind in ("dimacs", "jsonl", "csv", "npy")}
    for path in outputs.values():
        run("sample", LAPTOP, "-n", 400, "--seed", 3, "-o", path)
    array = np.load(outputs["npy"])
    assert (array.dtype, array.shape) == (bool, (400, 7))
    assert set(map(tuple, array.tolist())) == cnf_solutions(CNF(LAPTOP).clauses, 7)
    assert (array == cs.sample(LAPTOP, 400, seed=3).array).all()
    lines = [[*np.where(row, 1, -1) * np.arange(1, 8), 0] for row in array]
    assert outputs["dimacs"].read_text() == "".join(" ".join(map(str, line)) + "\n" for line in lines)
    assert [list(record.values()) for record in records(outputs["jsonl"].read_text())] == array.tolist()
    header, *rows = csv.reader(io.StringIO(outputs["csv"].read_text()))
    assert (header[2], np.array(rows, int).tolist()) == ("touch", array.tolist())


def test_summary_and_report(tmp_path):
    result = run("sample", CHANGE, "-n", 200, "--gap", 1, "--report", tmp_path / "r.json")
    report = json.loads((tmp_path / "r.json").read_text())
    assert report.items() >= {"guarantee": "exact", "samples": 200, "count": "3", "optimum": 4}.items()
    assert report["seconds"] > 0
    assert result.stderr.count("\n") == 1
    assert f"method {report['method']}, exact, optimum 4, objectives 4 to 5, seed {report['seed']}" in result.stderr
    assert run("sample", CHANGE, "-n", 200, "--gap", 1, "--seed", report["seed"]).stdout == result.stdout


def test_names_stay_text():
    formula = 'c 1 =cmd|"x"\nc 2 <b>\np cnf 2 2\n1 0\n2 0\n'
    assert run("sample", "-", "--format", "csv", stdin=formula).stdout == '"\'=cmd|""x""",<b>\n1,1\n'
    assert "&lt;b&gt;" in run("sample", "-", "--format", "xcsp", stdin=formula).stdout


def test_no_solution():
    assert run("sample", "-", stdin="p cnf 1 2\n1 0\n-1 0\n", status=20).stdout == ""
    assert run("count", "-", stdin="p cnf 1 2\n1 0\n-1 0\n").stdout == "0\n"


def test_counts_of_any_size():
    digits = run("count", "-", stdin="p cnf 20000 0\n").stdout.strip()
    assert (len(digits), int(digits[-18:])) == (6021, pow(2, 20_000, 10**18))


def test_show_assume_distinct_and_full():
    assert run("count", LAPTOP, "--show", "touch,pen").stdout == "3\n"
    result = run("sample", LAPTOP, "--show", "1-4", "--assume", "pen=true", "--assume", -1, "-n", 5, "--distinct")
    assert result.stdout == "-1 2 3 4 0\n"
    assert "only 1 solution" in result.stderr
    assert len(run("sample", LAPTOP, "--show", "1", "--full").stdout.split()) == 8


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["sample", "missing.cnf"], 1, "missing.cnf: No such file"),
        (["sample", ROOT], 1, "Is a directory"),
        (["sample", LAPTOP, "--kappa", 4], 2, "method auto ignores --kappa"),
        (["sample", LAPTOP, "--encoding", "log"], 2, "CNF already"),
        (["sample", LAPTOP, "--method", "table", "--prob", "3/2"], 2, "--prob must be above 0 and below 1"),
        (["sample", LAPTOP, "--method", "xor", "--epsilon", 1], 2, "above 6.84"),
        (["sample", LAPTOP, "--gap", 1], 2, "need a problem with an objective"),
        (["sample", LAPTOP, "--assume", "wings=1"], 1, "no variable 'wings'"),
        (["sample", LAPTOP, "-o", LAPTOP], 2, "named twice"),
        (["sample", LAPTOP, "-o", ROOT / "missing" / "s.txt"], 1, "cannot write"),
        (["sample", ROSTER, "--format", "dimacs"], 2, "for CNF problems"),
        (["sample", ROSTER, "--assume", "on_call[0]=zed"], 1, "'zed' is not a value of on_call"),
        (["sample", ROSTER, "--assume", "on_call[6]=ada"], 20, "no solution"),
        (["sample", CHANGE, "--encoding", "direct", "--limit", "clauses=50"], 1, "--limit clauses=N"),
        (["count", LAPTOP, "--delta", 0.1], 2, "need --approx"),
        (["frobnicate"], 2, "No such command"),
    ],
)
def test_mistakes_get_one_line(arguments, status, message):
    result = run(*arguments, status=status)
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
    assert message in result.stderr


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_an_outside_sampler_between_encode_and_decode(tmp_path, encoding):
    run("encode", CHANGE, "--gap", 5, "--encoding", encoding, "-o", tmp_path / "f.cnf", "--map", tmp_path / "map.json")
    assert "\nc p show " in (tmp_path / "f.cnf").read_text()
    solver = pycmsgen.Solver(seed=1)
    solver.add_clauses(CNF(tmp_path / "f.cnf").clauses)
    models = (solver.solve()[1] for _ in range(300))
    text = dimacs([[v if m[v] else -v for v in range(1, len(m))] for m in models], 0).partition("\n")[2]
    decoded = run("decode", tmp_path / "map.json", stdin=text).stdout
    assert decoded == run("decode", tmp_path / "f.cnf", stdin=text).stdout
    assert {tuple(record.values()) for record in records(decoded)} == solutions_of(CHANGE, gap=5)
    assert "<stdin>:1: variable" in run("decode", tmp_path / "f.cnf", stdin="1 0\n", status=1).stderr


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    subprocess.run([*COMMAND, "sample", LAPTOP, "-n", "50", "-o", tmp_path / "s"], stderr=theirs, check=True)
    shown = os.read(ours, 10_000).decode()
    os.close(ours)
    os.close(theirs)
    assert "0/50" in shown
    assert "50 samples, method" in shown
