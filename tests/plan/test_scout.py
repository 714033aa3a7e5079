"""The scout is forced to speak at the first look, which small models are otherwise done before."""

import os
import time

import pytest
from random_models import RandomModel
from support import ALPHA, p_value, queens, queens_solutions, rows_of, wait_until

import cnfsample as cs
from cnfsample.errors import LimitError
from cnfsample.plan import planner
from cnfsample.plan.scout import Scout

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="the scout is forked")


@pytest.fixture
def scouts(monkeypatch):
    """Every scout that got as far as a child."""
    started, look = [], Scout.look

    def patient_look(self, overtaking):
        if self not in started:
            started.append(self)
            self.start()
            wait_until(self.child.is_ready)
        look(self, overtaking)

    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    monkeypatch.setattr(planner, "can_scout", lambda: True)
    monkeypatch.setattr(Scout, "look", patient_look)
    return started


def outcomes(sampler):
    return {(step.route, step.outcome) for step in sampler._journal.steps}


def result(model, **selection):
    try:
        sampler = cs.Sampler(model, seed=1, **selection)
    except cs.NoSolution:
        return None
    samples = sampler.draw(30)
    return samples.method, samples.array.dtype, rows_of(samples), cs.count(model, **selection)


def test_it_leaves_no_trace_in_the_samples(scouts, monkeypatch):
    cases = [(queens(n), {}) for n in (3, 6, 7, 8)] + [(queens(8), {"show": "q[0]"})]
    cases += [(RandomModel(seed).model, {}) for seed in range(25)]
    scouted = [result(model, **selection) for model, selection in cases]
    assert sum(scout.listed is not None for scout in scouts) > 10
    monkeypatch.setattr(planner, "can_scout", lambda: False)
    assert scouted == [result(model, **selection) for model, selection in cases]


def test_its_list_is_uniform_and_can_be_saved_conditioned_and_audited(scouts, tmp_path):
    cornered = queens(8)
    cornered.add(cornered["q"][0].isin([1, 2, 4]))
    sampler, solutions = cs.Sampler(cornered, seed=1), {s for s in queens_solutions(8) if s[0] in (1, 2, 4)}
    assert ("encode", "chosen") in outcomes(sampler)
    sampler.save(tmp_path / "saved")
    samples = cs.sample(tmp_path / "saved", 400, seed=1)
    assert p_value(samples, solutions) > ALPHA
    assert set(rows_of(sampler.draw(200, {"q[0]": 2}))) == {s for s in solutions if s[0] == 2}
    with pytest.raises(cs.NoSolution):
        sampler.draw(1, {"q[0]": 3})
    assert cs.audit(sampler, samples).verdict == "consistent"
    assert cs.audit(sampler, samples.array[samples.array[:, 0] != 2]).verdict == "biased"


def test_a_limit_that_it_meets_does_not_stop_the_quick_offers(scouts, monkeypatch):
    def refuse(*_):
        raise LimitError("too many clauses")

    monkeypatch.setattr(planner, "encode_as_asked", refuse)
    assert cs.count(queens(7)) == 40
    assert scouts and scouts[0].listed is None


def test_a_scout_that_is_still_busy_is_killed(monkeypatch, tmp_path):
    def stall(*_):
        (tmp_path / "pid.new").write_text(str(os.getpid()))
        (tmp_path / "pid.new").rename(tmp_path / "pid")
        time.sleep(999)

    def look(self, overtaking):
        if self.child is None:
            self.start()
            wait_until((tmp_path / "pid").exists)

    monkeypatch.setenv("CNFSAMPLE_START", "fork")
    monkeypatch.setattr(planner, "can_scout", lambda: True)
    monkeypatch.setattr(planner, "encode_as_asked", stall)
    monkeypatch.setattr(Scout, "look", look)
    assert cs.count(queens(7)) == 40
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)
