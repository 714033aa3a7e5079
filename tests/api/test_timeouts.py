"""`timeout=` holds while a file is read. The clock here moves on at each look, so nothing depends on speed."""

import itertools
import json
import os
import subprocess
import sys
import types

import pytest
from support import needs_minizinc

import cnfsample as cs
from cnfsample import clock

N = 300
# Each ends in a fault, which a reader that does not stop in time reports instead.
FILES = {
    "a.cnf": f"p cnf {N} 1\n" + "".join(f"c {v} name{v}\n" for v in range(1, N)) + "1 oops 0\n",
    "a.smt2": "(set-info :a b)" * N + "(oops)",
    "b.smt2": "(declare-const x Int) (define-fun f0 ((a Int)) Bool (<= x a))"
    + "".join(f"(define-fun f{k + 1} ((a Int)) Bool (xor (f{k} (* 2 a)) (f{k} (+ (* 2 a) 1))))" for k in range(2))
    + "(assert (f2 1)) (oops)",
    "a.fzn": "".join(f"var 0..9: x{v};\n" for v in range(N)) + "oops",
    "a.json": json.dumps(
        {
            "variables": {f"x{v}": {"type": "int", "domain": [[0, 9]]} for v in range(N)},
            "constraints": [{"id": "oops", "args": []}],
            "solve": {"method": "satisfy"},
        }
    ),
    "a.xml": '<instance format="XCSP3" type="CSP"><variables>' + '<var id="x">0</var>' * N + "<oops>",
    "f.xml": '<featureModel><struct><and name="R">' + '<feature name="f"/>' * N + "<oops>",
    "a.uvl": "features\n  R\n    optional\n" + "".join(f"      f{v}\n" for v in range(N)) + "oops",
    "a.pict": "".join(f"p{v}: 0, 1\n" for v in range(N)) + "oops",
    "b.pict": "p: 0, 1\n[p] = 0" + " OR [p] = 1" * N + " oops",
    "a.pbtxt": "variables { domain: 0 domain: 9 }\n" * N + "oops",
}
ROWS = ["1 2 0\n" * N, "1,2\n" + "1,1\n" * N, '{"1": true, "2": true}\n' * N, "#START_SAMPLES\n" + "1,11\n" * N]
CALLS = [cs.sample, cs.Sampler, cs.count, cs.marginals, cs.cover, cs.encode]


@pytest.fixture(autouse=True)
def a_second_a_look(monkeypatch):
    monkeypatch.setattr(clock, "time", types.SimpleNamespace(monotonic=itertools.count().__next__))


@pytest.mark.parametrize("name", FILES)
def test_every_reader_stops(tmp_path, name):
    if name.endswith("pbtxt"):
        pytest.importorskip("ortools")
    (path := tmp_path / name).write_text(FILES[name])
    with pytest.raises(cs.TimedOut, match=r"^timed out$"):
        cs.count(path, timeout=30)
    with pytest.raises(cs.Error, match=name):
        cs.count(path)


@pytest.mark.parametrize("call", CALLS)
def test_every_function_stops_a_reader(tmp_path, call):
    (path := tmp_path / "a.fzn").write_text(FILES["a.fzn"])
    with pytest.raises(cs.TimedOut):
        call(path, timeout=30)


@pytest.mark.parametrize(
    "call", [cs.audit, cs.coverage, lambda *both, **more: cs.cover(both[0], extend=both[1], **more)]
)
@pytest.mark.parametrize("text", ROWS, ids=len)
def test_every_function_stops_while_it_reads_rows(tmp_path, call, text):
    (path := tmp_path / "rows").write_text(text + "oops\n")
    with pytest.raises(cs.TimedOut):
        call([[1, 2]], path, timeout=30)


@pytest.mark.skipif(sys.platform != "linux", reason="needs named pipes that can be polled")
def test_a_pipe_is_awaited_only_until_the_deadline(tmp_path, monkeypatch):
    monkeypatch.undo()
    os.mkfifo(path := tmp_path / "a.cnf")
    with pytest.raises(cs.TimedOut):  # nobody opens it
        cs.count(path, timeout=0.1)
    with open(path, "r+b", buffering=0) as stalling, pytest.raises(cs.TimedOut):
        stalling.write(b"p cnf 2 1\n")
        cs.count(path, timeout=0.1)
    late_writer = "sleep 0.2; (echo p cnf 2 1; sleep 0.2; echo 1 2 0) > a.cnf"
    with subprocess.Popen(["sh", "-c", late_writer], cwd=tmp_path):
        assert cs.count(path, timeout=100) == 3


@needs_minizinc
def test_minizinc_is_stopped_too(tmp_path, monkeypatch):
    monkeypatch.undo()
    (path := tmp_path / "a.mzn").write_text("int: n = sum(i, j in 1..100000 where i * j < 0)(1); var 0..n: x;")
    with pytest.raises(cs.TimedOut):
        cs.count(path, timeout=0.3)
