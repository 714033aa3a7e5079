"""Models with reals on which HiGHS's tolerances and limits would give a wrong answer."""

from fractions import Fraction

import pytest
from support import rows_of

import cnfsample as cs


def test_a_clash_within_the_tolerance_is_a_clash():
    model = cs.Model()
    r, b = model.real("r", 0, 5), model.bool("b")
    model.add(r >= 0.5000001 * b, r <= 0.5)
    model.maximize(b)
    assert (rows_of(best := cs.diverse(model, 1, show="b")), best.optimum) == ([(0,)], 0)
    model.add(b)
    assert cs.conflict(model).indices == [0, 1, 2]


@pytest.mark.parametrize("weight", [1234567, 7654321])
def test_an_optimum_that_is_no_simple_fraction_is_exact(weight):
    model = cs.Model()
    b, r = model.bools("b", 2), model.real("r", 0, 9)
    model.add(weight * r >= 1000003 + b[0])
    model.minimize(r + b[0])
    assert (cs.count(model, show="b"), cs.diverse(model, 1, show="b").optimum) == (2, Fraction(1000003, weight))


@pytest.mark.parametrize("big", [1e7, 1e9])
def test_a_big_m_does_not_open_a_depot_for_nothing(big):
    model = cs.Model()
    b, r = model.bools("b", 2), model.reals("r", 2, 0, 1e10)
    model.add(r[0] <= big * b[0], r[1] <= big * b[1], r.sum() >= 1)
    model.minimize(b @ [5, 7] + r @ [2, 1])
    assert cs.diverse(model, 3, apart=1, show="b").objectives.tolist() == [7, 8, 13]


def test_weights_that_highs_drops_or_refuses_refute_nothing():
    model = cs.Model()
    model.add(1e-10 * model.real("r", 0, 1e12) >= model.int("n", 0, 3))
    assert cs.count(model, show="n") == 4
    model = cs.Model()
    model.add((r := model.real("r", 0, 10)) <= 1e15 * model.bool("b"), r >= 1)
    assert cs.conflict(model) is None


def test_an_optimum_with_reals_that_is_not_proved():
    model = cs.Model()
    n, r = model.ints("n", 3, 0, 9), model.real("r", 0, 10)
    model.add(r + n @ [3, 5, 7] >= 20.5)
    model.minimize(r + n @ [2, 3, 4])
    with pytest.warns(cs.OptimumWarning, match="not proved"):
        plans = cs.diverse(model, 1, show="n", optimum_timeout=0)
    assert plans.optimum_bound <= 12 <= plans.optimum
