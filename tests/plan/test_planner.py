"""The planner's rules, with made-up offers where time matters, and as the command shows them."""

import itertools
import json
import math
import os
import pty
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest
from routes import force
from support import ALPHA, COMMAND, ROOT, dimacs, needs_d4, p_value, pigeons, queens, queens_solutions, rows_of, run

import cnfsample as cs
from cnfsample.cnf.formula import Cnf
from cnfsample.errors import GaveUp
from cnfsample.methods.offer import LIKELY, Offer, Outlook, Request, announce
from cnfsample.methods.options import Options
from cnfsample.methods.part import Counted
from cnfsample.plan import constants, preference
from cnfsample.plan.contest import Contest
from cnfsample.plan.planner import Planner
from cnfsample.plan.settlement import CLOCK, Settlement
from cnfsample.process import race

CHAIN = dimacs([[v, v + 1] for v in range(1, 60)], 60)
NEVER = 999


def made_up(route, guarantee, seconds, sample_seconds, outlook=None):
    if outlook:
        announce(outlook)
    for _ in range(math.ceil(seconds / 0.01)):  # in pieces, so that a pause stops it
        time.sleep(0.01)
    if sample_seconds is None:
        raise GaveUp("as planned")
    part = Counted(route, guarantee, 1, Cnf.of([]))
    part.sample_seconds = sample_seconds
    return part


def winner(*offers, samples=1, seconds_left=math.inf, races_left=1, **options):
    choice = Contest("1", Request(Options(options), samples=samples), Settlement())
    choice.try_quick(Offer(*offer[:2], partial(made_up, *offer)) for offer in offers)
    return choice.race(seconds_left, races_left).offer.route


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a spawned child cannot import these offers")
def test_how_long_a_stronger_guarantee_is_waited_for(monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    weak = ("xor", "almost-uniform", 0, 1.0)
    monkeypatch.setattr(preference, "FAIR_TIME", 60)
    assert winner(("compile", "exact", 0.3, 0), weak) == "compile"
    assert winner(("compile", "exact", 0.1, None), weak) == "xor"
    monkeypatch.setattr(preference, "FAIR_TIME", 0.05)
    assert winner(("compile", "exact", NEVER, 0), ("xor", "almost-uniform", 0, 0)) == "xor"
    assert winner(("compile", "exact", 0.5, 0), weak, samples=1000) == "compile"  # waiting is the quicker way
    assert winner(("compile", "exact", 0.5, 0), weak, guarantee="exact") == "compile"
    assert winner(("reject", "exact", 0, 100.0), ("xor", "almost-uniform", 0.2, 0.001), samples=1000) == "xor"
    with pytest.raises(cs.Error, match="found no sampler with the guarantee"):
        winner(("compile", "exact", 0, None), ("table", "heuristic", 0, 0))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a spawned child cannot import these offers")
def test_what_is_learnt_decides_the_wait(monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    weak = ("particles", "estimated", 0.2, 0, Outlook("steady", log_count=10.0))
    monkeypatch.setattr(preference, "FAIR_TIME", 0.05)
    monkeypatch.setattr(preference, "LIKELY_WAIT", NEVER)
    assert winner(("compile", "exact", 1.5, 0, Outlook("narrow", LIKELY)), weak) == "compile"
    assert winner(("reject", "exact", 1.5, 0, Outlook("enough", least_log_count=5.0)), weak) == "reject"
    assert (
        winner(("particles", "estimated", NEVER, 0, Outlook("steady", LIKELY)), ("walk", "converged", 0, 0)) == "walk"
    )
    monkeypatch.setattr(preference, "FAIR_TIME", NEVER)
    assert winner(("reject", "exact", NEVER, 0, Outlook("too few", least_log_count=50.0)), weak) == "particles"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a spawned child cannot import these offers")
def test_the_clock_is_named_however_soon_a_stronger_attempt_is_stopped(monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    monkeypatch.setattr(preference, "FAIR_TIME", 0)
    monkeypatch.setattr(preference, "GRACE", NEVER)
    choice = Contest("1", Request(samples=1), Settlement())
    offers = ("compile", "exact", NEVER, 0), ("xor", "almost-uniform", 0, 0)
    choice.try_quick(Offer(*offer[:2], partial(made_up, *offer)) for offer in offers)
    assert choice.race().offer.route == "xor"
    assert choice.settlement.causes == [CLOCK]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a spawned child cannot import these offers")
def test_a_ready_sampler_is_not_held_past_the_time_that_it_needs_to_draw(monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    monkeypatch.setattr(preference, "LIKELY_WAIT", NEVER)
    sure = ("compile", "exact", 20, 0, Outlook("narrow", LIKELY))
    assert winner(sure, ("walk", "converged", 0, 0), seconds_left=1) == "walk"
    start = time.monotonic()
    assert winner(sure, ("walk", "converged", 0, 30.0), seconds_left=45) == "walk"
    assert time.monotonic() < start + 15
    slow, quick = ("reject", "exact", 0, 8.0), ("walk", "converged", 0.2, 0)
    assert (winner(slow, quick), winner(slow, quick, seconds_left=6)) == ("reject", "walk")
    assert winner(slow, quick, seconds_left=24, races_left=4) == "reject"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a spawned child cannot import these offers")
def test_where_any_guarantee_will_do_nothing_is_waited_for(monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    sure = ("compile", "exact", 3, 0, Outlook("narrow", LIKELY))
    assert winner(sure, ("cmsgen", "heuristic", 0, 0), guarantee="any") == "cmsgen"


@needs_d4
def test_the_planner_knows_the_time_out(monkeypatch):
    force(monkeypatch, "compile", "xor")
    monkeypatch.setattr(preference, "LIKELY_WAIT", NEVER)
    monkeypatch.setattr(preference, "FAIR_TIME", NEVER)
    monkeypatch.setattr("cnfsample.sat.d4.compile_circuit", lambda cnf: time.sleep(NEVER))
    monkeypatch.setattr(preference, "RESERVE", 27)
    assert cs.sample([[v, v + 1] for v in range(1, 20)], timeout=30).method == "xor"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a spawned child cannot import these offers")
def test_a_compile_timeout_also_waits_for_the_encoding(monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    monkeypatch.setattr(preference, "FAIR_TIME", 0)
    offers = ("encode", "exact", 0.8, 0), ("walk", "converged", 0, 0)
    assert (winner(*offers), winner(*offers, compile_timeout=60)) == ("walk", "encode")


def test_whether_a_component_races_does_not_depend_on_the_cores(monkeypatch):
    rule, part = preference.Preference(Request(samples=1000)), made_up("reject", "exact", 0, 0.0015)
    for cores in (1, 64):
        monkeypatch.setattr(preference, "cores", lambda cores=cores: cores)
        assert rule.is_quick(part) and not rule.is_quick(made_up("reject", "exact", 0, 0.003))


def test_a_race_for_an_early_stage_is_told_of_too(monkeypatch):
    from cnfsample.shape import stages

    plan = stages.plan
    monkeypatch.setattr(stages, "plan", lambda *arguments: plan(*arguments)._replace(notes=[CLOCK]))
    m = queens(4)
    m.draw_first(m["q"][0])
    with pytest.warns(cs.RaceWarning, match="naming a method"):
        cs.sample(m, seed=1)


def spin():
    while True:
        pass


@pytest.mark.skipif(not Path("/proc/self/schedstat").exists(), reason="only Linux tells how long a process queues")
def test_the_races_clock_stands_still_while_others_have_the_cores(monkeypatch):
    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    with ExitStack() as others, race.Race() as running:
        for _ in range(4 * race.cores()):
            others.enter_context(race.Child.calling(spin, "another"))
        running.open.append(race.Runner(name="a", work=spin, share=1))
        start = time.monotonic()
        for _ in range(12):
            running.run_a_slice()
        assert 0 < running.now < (time.monotonic() - start) / 2


def test_the_races_own_threads_do_not_slow_its_clock():
    running, idle = race.Race(), [race.Usage(0, 0, 0)]
    running._learn_the_pace(idle, [race.Usage(0.5, 0.5, race.cores())], 1.0)
    assert running._pace == 1
    running._learn_the_pace(idle, [race.Usage(0.5, 0.5, 0.5)], 1.0)
    assert running._pace == 0.5


@needs_d4
def test_a_seeded_run_that_the_clock_decided_warns_and_says_how_to_pin_it(monkeypatch, recwarn):
    force(monkeypatch, "compile", "xor")
    monkeypatch.setattr(preference, "FAIR_TIME", 0)
    monkeypatch.setattr("cnfsample.sat.d4.compile_circuit", lambda cnf: time.sleep(NEVER))
    clauses = [[v, v + 1] for v in range(1, 20)]
    with pytest.warns(cs.RaceWarning, match='settle="xor" repeats this run') as caught:
        raced = cs.sample(clauses, 3, seed=1)
    assert caught[0].filename == __file__
    assert (cs.sample(clauses, 3, seed=1, settle="xor").array == raced.array).all()
    cs.sample(clauses, 3)
    assert not [warning for warning in recwarn if warning.category is cs.RaceWarning]


def busy(path):
    while True:
        with open(path, "a") as file:
            file.write(".")
        time.sleep(0.005)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a spawned child cannot import this work")
def test_runners_share_the_cores_as_they_are_told(monkeypatch, tmp_path):
    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    monkeypatch.setattr(race, "cores", lambda: 1)
    runners = [race.Runner(name=name, work=partial(busy, tmp_path / name), share=p) for name, p in (("a", 4), ("b", 1))]
    with race.Race() as running:
        running.open += runners
        for _ in range(20):
            running.run_a_slice()
            time.sleep(0.01)
            states = [Path(f"/proc/{runner.child._process.pid}/stat") for runner in runners if runner.child]
            assert sum(state.read_text().split()[2] != "T" for state in states if state.exists()) <= 1
    assert runners[0].seconds > 2.5 * runners[1].seconds > 0


def test_any_falls_back_to_table_and_says_so(tmp_path):
    (tmp_path / "py_d4.py").write_text("import time\ntime.sleep(999)\n")
    (tmp_path / "pycryptosat.py").write_text("import time\ndef Solver(**_): time.sleep(999)\n")
    settings = {"stdin": CHAIN, "env": {**os.environ, "PYTHONPATH": str(tmp_path), "CNFSAMPLE_WITHOUT": "pycmsgen"}}
    summary = run("sample", "-", "--guarantee", "any", "--no-presolve", **settings).stderr
    assert "method table, heuristic" in summary and "it is biased" in summary


def test_a_puzzle_that_the_quick_offers_leave_is_listed_from_its_encoding(monkeypatch, tmp_path):
    offers = Planner._offers
    monkeypatch.setenv("CNFSAMPLE_START", "fork")  # a spawned child would not see this change
    monkeypatch.setattr(Planner, "_offers", lambda *arguments: itertools.islice(offers(*arguments), 1))
    cornered = queens(8)
    cornered.add(cornered["q"][0].isin([1, 2, 4]))
    sampler, solutions = cs.Sampler(cornered, seed=1), {s for s in queens_solutions(8) if s[0] in (1, 2, 4)}
    assert ("encode", "chosen") in {(entry.route, entry.outcome) for entry in sampler._journal.entries}
    monkeypatch.undo()
    sampler.save(tmp_path / "saved")
    samples = cs.sample(tmp_path / "saved", 400, seed=1)
    assert p_value(samples, solutions) > ALPHA
    assert set(rows_of(sampler.draw(200, {"q[0]": 2}))) == {s for s in solutions if s[0] == 2}
    with pytest.raises(cs.NoSolution):
        sampler.draw(1, {"q[0]": 3})
    assert cs.audit(sampler, samples).verdict == "consistent"
    assert cs.audit(sampler, samples.array[samples.array[:, 0] != 2]).verdict == "biased"


def test_a_named_method_is_held_to_a_guarantee():
    with pytest.raises(cs.Error, match="weaker than --guarantee bounded"):
        cs.sample(queens(6), method="table", guarantee="bounded")
    with pytest.raises(cs.UsageError, match="--guarantee must be"):
        cs.sample(queens(6), guarantee="good")


@needs_d4
def test_explain_and_the_report_tell_the_same(tmp_path):
    explained = run("sample", "-", "--explain", "--report", tmp_path / "r.json", stdin=CHAIN).stderr
    (component,) = json.loads((tmp_path / "r.json").read_text())["plan"]
    assert f"component {component['component']}" in explained
    outcomes = {(step["method"], step["outcome"]) for step in component["steps"]}
    assert {
        ("enumerate:probe", "gave up"),
        ("reject", "declined"),
        ("xor", "offered"),
        ("compile", "chosen"),
    } <= outcomes
    assert all(step["reason"] in explained for step in component["steps"])


def test_a_timeout_says_what_was_tried_and_what_to_try(tmp_path):
    (path := tmp_path / "f.cnf").write_text(pigeons(24))
    with pytest.raises(cs.TimedOut, match=r'did not finish on a part with 600 variables.*guarantee="any"') as caught:
        cs.sample(path, timeout=1.5)
    assert "--" not in str(caught.value) and "stopped" in caught.value.explanation
    assert "--approx may finish" in run("count", path, "--timeout", 1, status=124).stderr


def test_preparation_shows_progress_on_a_terminal():
    reading, terminal = pty.openpty()
    command = [*COMMAND, "sample", "-", "--timeout", "2"]
    subprocess.run(command, input=pigeons(24), text=True, stderr=terminal, stdout=subprocess.DEVNULL)
    assert b"preparing, " in os.read(reading, 10_000)


@pytest.mark.parametrize("module", ["py_d4", "pycryptosat", "pyganak", "py_d4,pycryptosat,pyganak"])
def test_without_a_native_package_the_jobs_still_run(module):
    settings = {"stdin": CHAIN, "env": {**os.environ, "CNFSAMPLE_WITHOUT": module}}
    assert run("count", "-", **settings).stdout == "4052739537881\n"  # a Fibonacci number
    assert "exact" in run("sample", "-", **settings).stderr
    hashed = run("sample", "-", "--method", "xor", "--show", "1-14", **settings).stderr
    assert ("pip install --force-reinstall pycryptosat" in hashed) == ("pycryptosat" in module)


LIKE_WINDOWS = """
import os, signal, sys
sys.modules["fcntl"] = None
for module, names in ((os, "fork pwrite memfd_create sched_getaffinity"), (signal, "setitimer SIGALRM SIGHUP")):
    for name in names.split():
        delattr(module, name)
os.environ["CNFSAMPLE_START"] = "spawn"
from cnfsample.cli import main
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it takes away what Linux has")
def test_the_command_needs_no_fork_and_no_alarm(tmp_path):
    def command(*arguments, text=""):
        return subprocess.run(
            [sys.executable, "-c", LIKE_WINDOWS, *map(str, arguments)], input=text, text=True, capture_output=True
        )

    arguments = ["sample", "-", "-n", 40_000, "--seed", 1, "--jobs", 2]
    assert command(*arguments, text=CHAIN).stdout == run(*arguments, stdin=CHAIN).stdout
    assert (
        command(
            "sample", ROOT / "examples" / "change.fzn", "--full", "--distinct", "-n", 9, "-o", tmp_path / "s.npy"
        ).returncode
        == 0
    )
    assert command("sample", "-", "--timeout", 1, text=pigeons(24)).returncode == 124


def test_a_thread_plans_in_spawned_children():
    with ThreadPoolExecutor(1) as pool:
        samples = pool.submit(cs.sample, queens(8), 50, encoding="order", timeout=60).result()
    assert set(rows_of(samples)) <= queens_solutions(8)


@pytest.mark.parametrize("components", [2, constants.FEW_COMPONENTS + 1])
def test_the_components_that_race_share_the_allowed_bias(components, monkeypatch):
    def noted(contest, *arguments):
        shares.append(contest.request.bias_share)
        return race_of(contest, *arguments)

    shares, race_of, m = [], Contest.race, cs.Model()
    for at in range(components):
        m.add(cs.all_different(m.ints(f"x{at}", 3, 0, 2)))
    monkeypatch.setattr(preference, "QUICK_DRAW", -1)  # so each has a sampler, and still looks for a quicker one
    monkeypatch.setattr(Contest, "_starters", lambda contest: contest._waiting.clear() or [])
    monkeypatch.setattr(Contest, "race", noted)
    cs.Sampler(m)
    assert len(shares) == components and sum(shares) == pytest.approx(1)


def test_a_named_method_divides_the_share_that_it_was_given(monkeypatch):
    from cnfsample.methods.particles import sampler

    def noted(csp, seed, bias):
        biases.append(bias)
        return particles(csp, seed, bias)

    biases, particles, m = [], sampler.particles, cs.Model()
    monkeypatch.setattr(sampler, "particles", noted)
    m.add(cs.all_different(m.ints("x", 3, 0, 2)))
    cs.Sampler(m, "particles", seed=1)
    allowed = biases.pop()
    m.draw_first(m.int("n", 0, 2))
    m.add(m.int("k", 0, 2) != m["n"])
    cs.Sampler(m, "particles", seed=1)
    assert max(biases) <= allowed / 2


def test_a_pause_does_not_count_as_time_to_draw(monkeypatch):
    from cnfsample.methods.xor import unigen
    from cnfsample.plan import planner

    def paused(function):
        return lambda *arguments: (time.sleep(0.3), function(*arguments))[1]

    cnf = Cnf.of([[v, v + 1] for v in range(1, 12)])
    monkeypatch.setattr(Request, "generator", paused(Request.generator))
    assert planner._timed(planner.METHODS["random"], cnf, Request()).sample_seconds < 0.1
    monkeypatch.setattr(
        unigen, "approximate_count", lambda cells, _: time.sleep(0.3) or setattr(cells, "searched", 1) or 377
    )
    assert unigen.prepare_unigen(cnf, None, 16, 1).sample_seconds < 0.1


def test_a_runner_that_cannot_be_paused_is_still_heard(monkeypatch):
    """As on Windows."""
    monkeypatch.delattr("signal.SIGSTOP", raising=False)
    monkeypatch.setattr(race, "cores", lambda: 1)
    brief = race.Runner(name="brief", work=partial(time.sleep, 0.3), share=2)
    endless = race.Runner(name="endless", work=partial(time.sleep, NEVER), share=1)
    with race.Race() as running:
        running.open += [brief, endless]
        finished, end = running.run_a_slice(), time.monotonic() + 10
        brief.share = 1e-9
        while not finished and time.monotonic() < end:
            finished = running.run_a_slice()
    assert finished is brief
