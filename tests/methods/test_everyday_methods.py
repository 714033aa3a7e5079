"""Methods reject and particles on models: against brute force, published counts, and traps."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from random_models import RandomModel
from routes import force
from scipy import stats
from support import ALPHA, brute_force, p_value, queens, queens_solutions, rows_of

import cnfsample as cs
from cnfsample.methods.particles import calibration, pilot, schedule
from cnfsample.methods.particles.sampler import Particles


def derangement(m):
    p = m.ints("p", 5, 0, 4)
    m.add(cs.all_different(p), p != np.arange(5))
    return brute_force([range(5)] * 5, lambda *v: len(set(v)) == 5 and all(x != i for i, x in enumerate(v)))


def pairwise(m):
    p = m.ints("p", 4, 0, 4)
    m.add([a != b for a, b in itertools.combinations(p, 2)], p[0] < p[3])
    return brute_force([range(5)] * 4, lambda *v: len(set(v)) == 4 and v[0] < v[3])


def tour(m):
    m.add(cs.circuit(m.ints("next", 5, 0, 4)))
    orders = ((0, *rest) for rest in itertools.permutations(range(1, 5)))
    return {tuple(order[(order.index(city) + 1) % 5] for city in range(5)) for order in orders}


def fixed_sum(m):
    x = m.ints("x", 5, -1, 3)
    m.add(cs.sum(x * np.array([1, 2, 3, 1, -1])) == 12)
    return brute_force([range(-1, 4)] * 5, lambda a, b, c, d, e: a + 2 * b + 3 * c + d - e == 12)


def knapsack(m):
    weights = [7, 3, 9, 4, 12, 5, 8, 6]
    m.add(cs.sum(m.ints("b", 8, 0, 1) * np.array(weights)) <= 19)
    return brute_force([range(2)] * 8, lambda *v: np.dot(v, weights) <= 19)


def trials(m):
    t = m.ints("t", 7, 0, 2)
    m.add([cs.sum(t == k) == n for k, n in enumerate((3, 2, 2))], t[1:] != t[:-1])
    return brute_force(
        [range(3)] * 7, lambda *v: (v.count(0), v.count(1)) == (3, 2) and all(a != b for a, b in itertools.pairwise(v))
    )


def one_hot(m):
    x = m.ints("x", (4, 4), 0, 1)
    m.add([cs.sum(line) == 1 for line in (*x, *x.T)], x[0, 0] == 0)
    return {tuple(np.eye(4, dtype=int)[list(p)].ravel().tolist()) for p in itertools.permutations(range(4)) if p[0]}


def remainders(m):
    a, b = m.int("a", -40, 60), m.int("b", 0, 2000)
    m.add(a % 7 == 3, b % 128 == 5, a * 20 <= b)
    return brute_force([range(-40, 61), range(2001)], lambda a, b: a % 7 == 3 and b % 128 == 5 and a * 20 <= b)


def weighted(m):
    p = m.ints("p", 4, 0, 3)
    m.add(cs.all_different(p))
    m.weight(p[0], {0: 5, 1: 0}), m.weight(p[2], {3: Fraction(1, 3)})
    return {
        v: {0: 5, 1: 0}.get(v[0], 1) * (Fraction(1, 3) if v[2] == 3 else 1) for v in itertools.permutations(range(4))
    }


def weighted_one_hot(m):
    x = m.ints("x", (3, 3), 0, 1)
    m.add([cs.sum(line) == 1 for line in x], x[0, 0] + x[1, 0] + x[2, 1] <= 1)
    m.weight(x[1, 1], {1: 4})
    found = brute_force([range(2)] * 9, lambda *v: sum(v[:3]) == sum(v[3:6]) == sum(v[6:]) == 1 >= v[0] + v[3] + v[7])
    return {v: 4 if v[4] else 1 for v in found}


def wide(m):
    a, b = m.int("a", 1000, 2100), m.int("b", 0, 3)
    m.add(a + 300 * b <= 1640, (a >= 1600) | (b == 2))
    m.weight(a, {1630: 9})
    found = brute_force([range(1000, 2101), range(4)], lambda a, b: a + 300 * b <= 1640 and (a >= 1600 or b == 2))
    return {v: 9 if v[0] == 1630 else 1 for v in found}


MODELS = [
    derangement,
    pairwise,
    tour,
    fixed_sum,
    knapsack,
    trials,
    one_hot,
    remainders,
    weighted,
    weighted_one_hot,
    wide,
]


@pytest.mark.parametrize("method", ["reject", "particles"])
@pytest.mark.parametrize("fill", MODELS)
def test_samples_are_uniform_and_survive_saving(fill, method, tmp_path):
    solutions = fill(model := cs.Model())
    sampler = cs.Sampler(model, method, seed=1)
    assert (sampler.method, sampler.guarantee) == (method, "exact" if method == "reject" else "estimated")
    assert p_value(sampler.draw(4000, jobs=1), solutions) > ALPHA
    sampler.save(tmp_path / "saved.sampler")
    assert p_value(cs.Sampler(cs.load(tmp_path / "saved.sampler"), seed=2).draw(2000), solutions) > ALPHA


@pytest.mark.parametrize("fill", [derangement, tour, fixed_sum, knapsack, trials, one_hot])
def test_exact_counts(fill, monkeypatch):
    force(monkeypatch, "reject:model")
    solutions = fill(model := cs.Model())
    assert cs.count(model, presolve=True) == len(solutions)


@pytest.mark.parametrize("method", ["reject", "particles"])
def test_conditions(method):
    solutions = derangement(model := cs.Model())
    samples = cs.Sampler(model, method, seed=1).draw(1000, given={"p[0]": 3})
    assert p_value(samples, {solution for solution in solutions if solution[0] == 3}) > ALPHA


@pytest.mark.slow
@pytest.mark.parametrize("route", ["reject:model", "particles"])
def test_random_models(route, monkeypatch):
    force(monkeypatch, route)
    for seed in range(40):
        case = RandomModel(seed)
        if not case.solutions:
            with pytest.raises(cs.NoSolution):
                cs.Sampler(case.model, seed=seed)
        else:
            samples = cs.sample(case.model, 30 * min(len(case.solutions), 100), seed=seed, jobs=1)
            assert len(case.solutions) == 1 or p_value(samples, case.solutions) > ALPHA / 40, seed


def test_a_sum_too_long_to_tabulate(monkeypatch):
    monkeypatch.setattr(schedule, "TRELLIS_CELLS", 0)
    for fill in (fixed_sum, knapsack):
        solutions = fill(model := cs.Model())
        assert p_value(cs.sample(model, 3000, "particles", 1), solutions) > ALPHA


@pytest.mark.parametrize(("total", "drawn"), [(9, "a simplex"), (15, "independently")])
def test_reals_with_a_fixed_sum_against_plain_rejection(total, drawn):
    model = cs.Model()
    w = model.reals("w", 8, 0, 1)
    model.add(cs.sum(w * np.arange(1, 9)) == total)
    samples = cs.sample(model, 4000, "reject", 1)
    rest = np.random.default_rng(2).random((1_000_000, 7))
    last = (total - rest @ np.arange(1, 8)) / 8
    fits = (last >= 0) & (last <= 1)
    assert samples.report()["drawn"] == [drawn]
    assert stats.ks_2samp(samples.array[:, 7], last[fits]).pvalue > ALPHA
    assert stats.ks_2samp(samples.array[:, 3], rest[fits, 3]).pvalue > ALPHA


def test_the_acceptance_step_is_what_makes_particles_uniform(monkeypatch):
    monkeypatch.setattr(calibration, "FIRST_SIZE", 8)
    sampler, solutions = cs.Sampler(queens(9), "particles", seed=1), queens_solutions(9)
    assert sampler.report()["bias_estimate"] < 0.01
    assert p_value(sampler.draw(12_000, jobs=1), solutions) > ALPHA
    monkeypatch.setattr(Particles, "kept", lambda self, logs, rng: logs > -np.inf)
    assert p_value(sampler.draw(12_000, jobs=1), solutions) < ALPHA**2


def latin(n):
    model = cs.Model()
    x = model.ints("x", (n, n), 1, n)
    model.add([cs.all_different(line) for line in (*x, *x.T)])
    return model


@pytest.mark.parametrize(("model", "published"), [(queens(16), 14_772_512), (latin(7), 61_479_419_904_000)])
def test_estimates_against_published_counts(model, published):
    assert cs.count(model, "particles", approx=True, seed=1) == pytest.approx(published, rel=0.06)


def behind_a_switch(m):
    """Off, eleven pigeons in 12 holes look roomy and have 12! ways; on looks cramped, and has a thousand times more."""
    on, p, spare = m.int("on", 0, 1), m.ints("p", 11, 0, 11), m.ints("spare", 14, 0, 1)
    m.add(
        cs.all_different(p),
        [(on == 0).implies(cs.sum(spare[at : at + 7] * 2 ** np.arange(7)) ** 2 <= 9) for at in (0, 7)],
    )
    return 1 - 1 / 1025


def false_promise(m):
    """Off, each pair looks free, but the chain of equalities leaves 30 ways; on has 3^12."""
    on, x = m.int("on", 0, 1), m.ints("x", 12, 0, 29)
    m.add([(on == 1).implies(own < 3) for own in x], [(on == 0).implies(a == b) for a, b in itertools.pairwise(x)])
    return 3**12 / (3**12 + 30)


def late_reckoning(m):
    """As above, but what makes off barren is a single constraint that no look-ahead sees into."""
    on, x = m.int("on", 0, 1), m.ints("x", 10, 0, 9)
    m.add([(on == 1).implies(own < 3) for own in x], (on == 0).implies(cs.all([own == x[0] for own in x])))
    return 3**10 / (3**10 + 10)


@pytest.mark.slow
@pytest.mark.parametrize("trap", [behind_a_switch, false_promise, late_reckoning])
def test_traps_are_sampled_rightly(trap):
    share = trap(model := cs.Model())
    on = cs.sample(model, 300, "particles", 1).array[:, 0]
    assert on.mean() > share - 0.03 and stats.binomtest(int(on.sum()), 300, share).pvalue > ALPHA


def test_only_the_probes_see_what_a_look_ahead_hides(monkeypatch):
    """This look-ahead is sound, but makes x[0] == 1 look hopeless."""
    model, honest = cs.Model(), schedule.trellis_gains
    model.add(cs.sum(model.ints("x", 30, 0, 1)) == 15)

    def misleading(trellises, log_weights):
        gains = honest(trellises, log_weights)
        for layer in gains[0][:12]:
            layer[:, 1] -= 30
        return gains

    monkeypatch.setattr(schedule, "trellis_gains", misleading)
    monkeypatch.setattr(calibration, "MOST_SIZE", 24)
    with pytest.raises(cs.Error, match="a probe found solutions"):
        cs.Sampler(model, "particles", seed=1)
    monkeypatch.setattr(pilot, "probes", lambda schedule, picks, earlier, rng: (earlier, 0))
    samples = cs.sample(model, 100, "particles", 1)
    assert samples.guarantee == "heuristic" and samples.array[:, :12].mean() < 0.2


def test_every_sample_of_a_large_shuffle_is_one():
    model = cs.Model()
    model.add(cs.all_different(model.ints("p", 60, 1, 60)))
    samples = cs.sample(model, 500, seed=1)
    assert samples.guarantee == "exact" and {tuple(sorted(row)) for row in rows_of(samples)} == {tuple(range(1, 61))}


def test_probes_respect_a_boolean_that_is_fixed():
    model = cs.Model()
    on, x = model.bool("on"), model.bools("x", 9)
    model.add(on, on.implies(x.sum() == 2), on.implies(x[0] ^ x[1]))
    solutions = brute_force([[1], *[range(2)] * 9], lambda _, *v: sum(v) == 2 and v[0] != v[1])
    assert p_value(cs.sample(model, 1000, "particles", 1), solutions) > ALPHA
