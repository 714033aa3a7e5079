"""A mistake that is easy to make gets one line, which says what to do instead."""

import pytest
from support import ROOT

import cnfsample as cs
from cnfsample.run import drawing

LAPTOP, ROSTER = ROOT / "examples" / "laptop.cnf", ROOT / "examples" / "roster.xml"


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda: cs.count(ROSTER, given={}), "fix values by assume"),
        (lambda: cs.encode(ROSTER, given={}), "fix values by assume"),
        (lambda: cs.belief_network(ROSTER, given={}), "fix values by assume"),
        (lambda: cs.cover(ROSTER, given={}), "fix values by assume"),
        (lambda: cs.diverse(ROSTER, 2, given={}), "fix values by assume"),
        (lambda: cs.sample("absent.mzn", data="absent.dzn"), "cnfsample.load reads"),
        (lambda: cs.sample(["model.mzn", "data.dzn"]), "several files by cnfsample.load"),
        (lambda: cs.load("model.mzn", {"n": 8}), "define="),
        (lambda: cs.load(LAPTOP, "10"), "'10' was taken for a data file"),
        (lambda: cs.count("p cnf 2 1\n1 2 0\n"), "No such file"),
        (lambda: cs.count(cs.Sampler(LAPTOP)), "its own draw and count"),
        (lambda: cs.count(LAPTOP, assume="1,-3"), "by repeating --assume"),
        (lambda: cs.count(LAPTOP, assume="pen=true,modem=true"), "by repeating --assume"),
        (lambda: cs.count(LAPTOP, assume="Pen=true"), "there is 'pen'"),
        (lambda: cs.count(ROSTER, assume="on_call[monday]=cy"), "there is 'on_call[0]'"),
    ],
)
def test_the_error_says_what_to_do(mistake, advice):
    with pytest.raises(cs.Error) as caught:
        mistake()
    assert advice in str(caught.value) and "\n" not in str(caught.value)


def test_a_librarys_expression_given_to_a_saved_sampler(tmp_path):
    z3 = pytest.importorskip("z3")
    x, flag = z3.BitVec("x", 2), z3.Bool("flag")
    cs.Sampler([flag == (x == 1)]).save(saved := tmp_path / "saved")
    assert cs.sample(saved, given=[flag])[0]["x"] == 1
    with pytest.raises(cs.Error, match="need the model itself"):
        cs.sample(saved, given=[x == 1])


def test_samples_are_not_indexed_by_name():
    with pytest.raises(IndexError, match=r"samples\.value"):
        cs.sample(LAPTOP)["pen"]


def test_showing_nothing_gets_a_warning():
    with pytest.warns(cs.InputWarning, match="names nothing"):
        assert cs.count(LAPTOP, show="") == 1


@pytest.mark.parametrize("line", ["c show 1 0", "c weight -1 0.9 0"])
def test_a_line_that_lacks_its_p_gets_a_warning(line, tmp_path):
    (path := tmp_path / "formula.cnf").write_text(f"p cnf 2 1\nc show how it works\n{line}\n1 2 0\n")
    with pytest.warns(cs.InputWarning, match="formula.cnf:3: .* starts with 'c p ") as caught:
        assert cs.count(path) == 3
    assert len(caught) == 1


def test_an_audit_of_distinct_samples_says_what_they_look_like():
    clauses = [[1, 12]]
    audit = cs.audit(clauses, cs.sample(clauses, 1000, seed=1, distinct=True))
    assert audit.verdict == "biased" and any("without replacement" in check.detail for check in audit.checks)


def test_distinct_samples_under_steep_weights_do_not_wait_for_ever_longer_lists(tmp_path, monkeypatch):
    (path := tmp_path / "steep.cnf").write_text("p cnf 30 1\n1 2 0\n" + "".join(f"w {v} 0.995\n" for v in range(1, 31)))
    limits = []
    monkeypatch.setattr(drawing, "_everything", lambda task, values, limit, *_: limits.append(limit))
    assert len({row.tobytes() for row in cs.sample(path, 560, seed=1, distinct=True, jobs=1).array}) == 560
    assert 0 < max(limits) <= 10_000
