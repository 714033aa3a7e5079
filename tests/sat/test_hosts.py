"""The native solvers inside someone else's process: its Ctrl-C, and its state of C's `rand`."""

import ctypes
import gc
import itertools
import math
import os
import random
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from pysat import solvers
from support import needs_d4, pigeons, queens

import cnfsample as cs
from cnfsample.cnf.formula import Cnf
from cnfsample.sat import engines
from cnfsample.sat.simplify import simplify
from cnfsample.sat.solver import OutOfBudget, Solver, xor_solver

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses signals and libc")
SOLVERS = {
    "MiniSat": Solver,
    "CaDiCaL": lambda cnf, *budget: Solver(cnf, *budget, engine="cadical195"),
    "CryptoMiniSat": xor_solver,
}


def crowded(holes):
    """More pigeons than holes if the last variable is true; if it is false, no pigeon needs a hole."""
    seats = [[holes * pigeon + hole for hole in range(1, holes + 1)] for pigeon in range(holes + 1)]
    apart = [[-a, -b] for hole in zip(*seats) for a, b in itertools.combinations(hole, 2)]
    switch = holes * (holes + 1) + 1
    return Cnf.of([[-switch, *row] for row in seats] + apart), switch


def interrupted(work, seconds=0.15):
    """Repeat the work until a SIGINT comes from another process."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    command = ["sh", "-c", f"read go && sleep {seconds} && kill -INT {os.getpid()}"]
    # Hypothesis leaves a callback on the collector, and Python drops an exception that is raised in one.
    callbacks, gc.callbacks[:] = list(gc.callbacks), []
    try:
        with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as sender, pytest.raises(KeyboardInterrupt):
            sender.stdin.write(b"\n")
            give_up = time.monotonic() + 30
            while time.monotonic() < give_up:
                work()
    finally:
        signal.signal(signal.SIGINT, before)
        gc.callbacks[:] = callbacks


@pytest.mark.parametrize(("name", "budget"), [*((name, math.inf) for name in SOLVERS), ("MiniSat", 10**9)])
def test_ctrl_c_stops_a_search_again_and_again_and_the_solver_still_works(monkeypatch, name, budget):
    monkeypatch.setattr(engines, "CONFLICTS_AT_ONCE", 500)
    cnf, switch = crowded(20)
    solver = SOLVERS[name](cnf, budget)
    for _ in range(2):
        interrupted(lambda: solver.satisfiable([switch]))
    assert solver.satisfiable([-switch]) is True and solver.satisfiable([1, 21]) is False


def test_ctrl_c_stops_propagating_and_simplifying():
    chain = Cnf.of([[-v, v + 1] for v in range(1, 20_000)])
    solver = Solver(chain)
    for _ in range(3):
        interrupted(lambda: solver.implied([1]), 0.05)
    assert set(solver.implied([1])) >= set(range(2, 20_001))
    interrupted(lambda: simplify(chain))
    assert solvers.MainThread.check()  # the user's own calls of pysat are as they were


def test_ctrl_c_stops_sampling_and_counting(tmp_path):
    (path := tmp_path / "f.cnf").write_text(pigeons(24))
    interrupted(lambda: cs.sample(path, 1, "table"), 0.5)
    interrupted(lambda: cs.count(path), 0.5)


def test_no_ctrl_c_is_lost_among_the_short_searches_of_xor(monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    rng = random.Random(0)
    clauses = [[v * rng.choice((1, -1)) for v in rng.sample(range(1, 61), 3)] for _ in range(150)]
    sampler = cs.Sampler(clauses, "xor", seed=1)
    for _ in range(4):
        interrupted(lambda: sampler.draw(5, jobs=1), 0.1)
        interrupted(lambda: cs.count(clauses, "xor", approx=True), 0.1)


def test_searches_in_several_threads_leave_ctrl_c_to_python():
    cnf, switch = crowded(20)
    with ThreadPoolExecutor(3) as threads:  # each outlasts those that began before it
        answers = threads.map(lambda conflicts: xor_solver(cnf).satisfiable([switch], conflicts), (1000, 2000, 4000))
    assert list(answers) == [None] * 3
    interrupted(lambda: time.sleep(1))


@pytest.mark.parametrize("name", SOLVERS)
def test_a_search_in_several_calls_gives_the_answer_and_keeps_its_budget(monkeypatch, name):
    monkeypatch.setattr(engines, "CONFLICTS_AT_ONCE", 20)
    cnf, switch = crowded(6)
    assert SOLVERS[name](cnf).satisfiable([switch]) is False
    assert SOLVERS[name](cnf).satisfiable([switch], 10**6) is False
    cnf, switch = crowded(20)
    assert SOLVERS[name](cnf).satisfiable([switch], 90) is None
    with pytest.raises(OutOfBudget):
        SOLVERS[name](cnf, 90).satisfiable([switch])


@needs_d4
def test_d4_ignores_the_state_of_rand(monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    rng, libc, drawn = random.Random(3), ctypes.CDLL(None), set()
    clauses = [[v * rng.choice((1, -1)) for v in rng.sample(range(1, 71), rng.choice((2, 2, 3)))] for _ in range(70)]
    for state in (1, 5, 77):
        libc.srand(state)
        drawn.add(cs.sample(clauses, 100, "compile", seed=1).array.tobytes())
    assert len(drawn) == 1


def test_no_solver_in_the_users_process_touches_rand():
    from scipy.optimize import linprog

    libc = ctypes.CDLL(None)
    libc.srand(9)
    first = libc.rand()
    libc.srand(9)
    cnf, switch = crowded(7)
    assert [make(cnf).satisfiable([switch]) for make in SOLVERS.values()] == [False] * 3
    simplify(cnf)
    for method in ("auto", "xor", "table", "random"):
        cs.sample(queens(6), 5, method, seed=1)
    assert linprog([1, 1], [[-2, -3]], [-7], integrality=1).fun == 3
    assert libc.rand() == first
