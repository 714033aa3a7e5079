"""Dates, times, decimals and optional values, against Python's own arithmetic by brute force."""

import operator
import pickle
import random
from collections import Counter
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from itertools import product
from zoneinfo import ZoneInfo

import hypothesis
import pytest
from scipy.stats import chisquare
from support import ALPHA

import cnfsample as cs
from cnfsample.generators import strategy

BERLIN, INDIA = ZoneInfo("Europe/Berlin"), timezone(timedelta(hours=5, minutes=30))
DAY, HOUR = timedelta(1), timedelta(hours=1)
LEAP = date(2024, 2, 29)
RELATIONS = [operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge]


def solutions(m, **settings):
    """As tuples of values. The count must agree."""
    if not (count := cs.count(m, **settings)):
        return set()
    found = {tuple(row.values()) for row in cs.sample(m, count, distinct=True, seed=1, jobs=1, **settings)}
    assert len(found) == count
    return found


class Term:
    """An expression beside its value at each point, which is None where it is undefined."""

    def __init__(self, symbolic, values):
        self.symbolic, self.values = symbolic, values


def applied(function, *terms, symbolic=None):
    def at(*values):
        try:
            return None if None in values else function(*values)
        except ZeroDivisionError:
            return None

    values = [at(*point) for point in zip(*(term.values for term in terms))]
    return Term((symbolic or function)(*(term.symbolic for term in terms)), values)


def check_a_comparison(rng, m, points, left, right):
    compared = applied(rng.choice(RELATIONS), left, right)
    is_negated = rng.random() < 0.4
    m.add(~compared.symbolic if is_negated else compared.symbolic)
    assert solutions(m) == {point for point, holds in zip(points, compared.values) if bool(holds) != is_negated}


@pytest.mark.parametrize("seed", range(60))
def test_decimals_and_optional_integers_calculate_as_python_does(seed):
    rng, m = random.Random(seed), cs.Model()
    variables = [
        m.decimal("p", "-0.3", "0.2", 1, optional=True),
        m.decimal("q", "-1.27", "-1.23"),
        m.int("n", -1, 2, optional=True),
    ]
    tenths, cents = [Decimal(k) / 10 for k in range(-3, 3)], [Decimal(k) / 100 for k in range(-127, -122)]
    points = list(product([None, *tenths], cents, [None, -1, 0, 1, 2]))
    exact = [[None if value is None else Fraction(value) for value in column] for column in zip(*points)]

    def term(depth):
        if not depth:
            return rng.choice(list(map(Term, variables, exact)))
        constant = rng.choice([Decimal("0.5"), Decimal("-1.25"), 3, 0, 25])
        other = rng.choice([term(depth - 1), Term(constant, [Fraction(constant)] * len(points))])
        places, pair = rng.randint(-1, 2), rng.sample([term(depth - 1), other], 2)
        return rng.choice(
            [
                lambda: applied(rng.choice([operator.add, operator.sub, operator.mul, operator.truediv]), *pair),
                lambda: applied(lambda a, b: round(a * b, places), *pair),
                lambda: applied(rng.choice([abs, operator.neg, lambda a: round(a, places)]), term(depth - 1)),
                lambda: applied(max, *pair, symbolic=cs.max),
                lambda: applied(lambda *both: sum(both), *pair, symbolic=lambda *both: cs.sum(both)),
            ]
        )()

    check_a_comparison(rng, m, points, term(2), term(rng.randint(0, 1)))


@pytest.mark.parametrize("places", [-1, 0, 1, 2])
def test_halves_round_to_even_on_both_sides_of_zero(places):
    m = cs.Model()
    m.add(round(m.decimal("x", -26, 26, 1) * Decimal("1.25"), places) == m.decimal("y", -40, 40))
    values = [Decimal(k) / 10 for k in range(-260, 261)]
    assert solutions(m) == {(x, round(x * Decimal("1.25"), places)) for x in values}


@pytest.mark.parametrize("seed", range(80))
def test_dates_and_times_calculate_as_python_does(seed):
    rng, m = random.Random(seed), cs.Model()
    is_date, start = seed % 3 == 0, rng.choice([datetime(1969, 12, 30, 22, 10), datetime(2024, 2, 28, 7)])
    if is_date:
        firsts, steps = [start.date(), start.date() + DAY], [DAY, DAY]
        a, b = m.date("a", firsts[0], firsts[0] + 4 * DAY), m.date("b", firsts[1], firsts[1] + 3 * DAY, optional=True)
    else:
        start = start.replace(tzinfo=rng.choice([None, INDIA]))
        firsts, steps = [start, start + rng.choice([HOUR, HOUR / 7])], [13 * HOUR, rng.choice([DAY, 6.5 * HOUR])]
        a = m.datetime("a", firsts[0], firsts[0] + 4.5 * steps[0], steps[0])
        b = m.datetime("b", firsts[1], firsts[1] + 3 * steps[1], steps[1], optional=True)
    n = m.int("n", -1, 1, optional=True)
    grids = [[first + k * step for k in range(size)] for first, step, size in zip(firsts, steps, (5, 4))]
    points = list(product(grids[0], [None, *grids[1]], [None, -1, 0, 1]))
    a, b, n = map(Term, (a, b, n), zip(*points))

    def constant(value):
        return Term(value, [value] * len(points))

    def fixed_length():
        return constant(rng.randint(-2, 2) * (DAY if is_date else 6.5 * HOUR))

    def moment(depth):
        if not depth:
            return rng.choice([a, b])
        pair = rng.sample([moment(depth - 1), rng.choice([a, b, constant(rng.choice(grids[0]))])], 2)
        return rng.choice(
            [
                lambda: applied(operator.add, *rng.sample([moment(depth - 1), length(depth - 1)], 2)),
                lambda: applied(operator.sub, moment(depth - 1), fixed_length()),
                lambda: applied(min, *pair, symbolic=cs.min),
                lambda: applied(max, *pair, symbolic=cs.max),
            ]
        )()

    def length(depth):
        return rng.choice(
            [
                lambda: applied(operator.sub, moment(depth), rng.choice([a, b, constant(firsts[1])])),
                lambda: applied(operator.mul, *rng.sample([n, fixed_length()], 2)),
                lambda: applied(operator.mul, *rng.sample([n, applied(operator.sub, a, b)], 2)),
                lambda: applied(rng.choice([abs, operator.neg]), applied(operator.sub, b, a)),
            ]
        )()

    parts = [lambda x: x.weekday(), lambda x: x.month, *[lambda x: x.hour, lambda x: x.date()] * (not is_date)]
    left = rng.choice(
        [
            lambda: moment(2),
            lambda: length(1),
            lambda: applied(rng.choice(parts), moment(1)),
            lambda: applied(rng.choice([lambda x: x.days, lambda x: x.total_seconds()]), length(1)),
        ]
    )()
    check_a_comparison(rng, m, points, left, constant(rng.choice([v for v in left.values if v is not None])))


def small():
    m = cs.Model()
    return (
        m,
        m.int("n", 0, 1, optional=True),
        m.date("d", LEAP - DAY, LEAP),
        m.date("e", LEAP, LEAP + DAY, optional=True),
    )


SMALL = list(product([None, 0, 1], [LEAP - DAY, LEAP], [None, LEAP, LEAP + DAY]))


@pytest.mark.parametrize(
    ("constraint", "holds"),
    [
        (lambda n, d, e: operator.eq(e, None), lambda n, d, e: e is None),
        (lambda n, d, e: operator.ne(n, None), lambda n, d, e: n is not None),
        (lambda n, d, e: e.isin([None, LEAP]), lambda n, d, e: e in (None, LEAP)),
        (lambda n, d, e: ~n.isin(range(-5, 1)), lambda n, d, e: n != 0),
        (lambda n, d, e: n & 1 == 1, lambda n, d, e: n == 1),
        (lambda n, d, e: cs.where(n.missing, 0, n) == 0, lambda n, d, e: not n),
        (lambda n, d, e: cs.where(e.missing, d, e) == LEAP, lambda n, d, e: (e or d) == LEAP),
        (lambda n, d, e: cs.element([d, e], n) == LEAP, lambda n, d, e: n is not None and [d, e][n] == LEAP),
        (lambda n, d, e: cs.all_different(d, e), lambda n, d, e: e and d != e),
        (lambda n, d, e: ~cs.all_different(e, LEAP), lambda n, d, e: e in (None, LEAP)),
        (lambda n, d, e: cs.all_equal(d, e), lambda n, d, e: d == e),
        (lambda n, d, e: cs.ordered([d, e], "<", [DAY]), lambda n, d, e: e and d + DAY < e),
        (lambda n, d, e: cs.ordered([LEAP, d, e]), lambda n, d, e: e and d == LEAP),
        (lambda n, d, e: cs.count_of([d, e], LEAP) == 1, lambda n, d, e: [d, e].count(LEAP) == 1),
        (lambda n, d, e: cs.count_of([n, e], None) == 1, lambda n, d, e: [n, e].count(None) == 1),
        (
            lambda n, d, e: cs.table([n, e], [(None, LEAP), (-1, "*"), (1, None), (("not in", [1]), (">", d))]),
            lambda n, d, e: (n, e) in [(None, LEAP), (1, None)] or (n == 0 and e and e > d),
        ),
        (
            lambda n, d, e: cs.table([d.weekday(), n], [(3, {None, 1})], negative=True),
            lambda n, d, e: d != LEAP or n == 0,
        ),
        (lambda n, d, e: cs.table([n], cs.compress([[0], [1]])), lambda n, d, e: n is not None),
    ],
)
def test_functions_and_global_constraints(constraint, holds):
    m, *variables = small()
    m.add(constraint(*variables))
    assert solutions(m) == {point for point in SMALL if holds(*point)}


def test_an_objective_needs_its_values_and_a_soft_constraint_gives_way():
    m, n, d, e = small()
    m.minimize((e - d).days + n * Decimal("0.5"))
    assert solutions(m) == {(0, LEAP, LEAP)}
    m, n, d, e = small()
    m.soft(e < d, n.missing, e != LEAP)
    assert solutions(m) == {(None, day, LEAP + DAY) for day in (LEAP - DAY, LEAP)}


def fits(values, chances):
    seen, whole = Counter(values), sum(chances.values())
    assert seen.keys() <= chances.keys()
    return chisquare([seen[v] for v in chances], [seen.total() * c / whole for c in chances.values()]).pvalue > ALPHA


@pytest.mark.parametrize("method", ["auto", "reject", "bucket"])
def test_a_missing_value_is_one_value_like_any_other(method):
    m, n, d, e = small()
    m.add(~(e == d + n * DAY))
    m.weight(e, {None: 3})
    chances = {(n, d, e): 1 if e else 3 for n, d, e in SMALL if n is None or e != d + n * DAY}
    assert cs.count(m) == sum(chances.values())
    assert fits([tuple(row.values()) for row in cs.sample(m, 3000, method=method, seed=1, jobs=1)], chances)


def test_a_range_of_a_dist_never_takes_in_the_missing_value():
    m = cs.Model()
    m.dist(m.decimal("p", 0, 9, optional=True), {None: 1, (-1, "0.015"): 2, ("8.99", 20): 4}, per="range")
    m.dist(m.int("n", 0, 2, optional=True), {range(-3, 3, 2): 1, 0: 2})
    m.dist(m.date("d", LEAP, "2025-12-31", optional=True), {("2020-01-01", LEAP): 1, "2025-01-01": 3})
    samples = cs.sample(m, 20_000, seed=1, jobs=1)
    assert fits(samples.value("p"), {None: 1, 0: 1, Decimal("0.01"): 1, Decimal("8.99"): 2, 9: 2})
    assert fits(samples.value("n"), {1: 1, 0: 2})
    assert fits(samples.value("d"), {LEAP: 1, date(2025, 1, 1): 3})


def night(month, day):
    m = cs.Model()
    return m, m.datetime("t", *(datetime(2024, month, day, hour, tzinfo=BERLIN) for hour in (1, 3)), HOUR)


@pytest.mark.parametrize(
    ("day", "times"), [((3, 31), ["01+01", "03+02"]), ((10, 27), ["01+02", "02+02", "02+01", "03+01"])]
)
def test_a_change_of_the_clocks_neither_skips_nor_repeats_a_step(day, times):
    m, t = night(*day)
    samples = cs.sample(m, 99, seed=1)
    assert {f"{row['t']:%H%z}"[:5] for row in samples} == set(times)
    assert {row["t"].tzinfo for row in samples} == {BERLIN}
    assert {f"{key:%H%z}"[:5]: p for key, p in cs.marginals(m)["t"].items()} == dict.fromkeys(times, 1 / len(times))
    assert [x.timestamp() for x in samples.to_pandas()["t"]] == [row["t"].timestamp() for row in samples]
    m.add(t + HOUR == datetime(2024, *day, 1, tzinfo=UTC))
    assert f"{cs.sample(m)[0]['t']:%H%z}"[:5] == times[-1 - len(times) // 2]


def test_given_tells_apart_the_times_that_the_clocks_show_twice():
    sampler = cs.Sampler(night(10, 27)[0])
    for fold, wrapped in product((0, 1), (lambda time: time, lambda time: {time}, lambda time: frozenset([time]))):
        assert sampler.draw(1, {"t": wrapped(datetime(2024, 10, 27, 2, tzinfo=BERLIN, fold=fold))})[0]["t"].fold == fold


def test_a_conflict_spells_a_date_outside_the_domain():
    with pytest.raises(cs.NoSolution, match="d = 2020-01-01"):
        cs.sample(small()[0], given={"d": "2020-01-01"})


def test_given_takes_values_texts_sets_and_expressions():
    m, n, d, e = small()
    sampler = cs.Sampler(m, seed=1)
    for given, holds in [
        ({e: None, "d": "2024-02-29"}, lambda n, d, e: e is None and d == LEAP),
        ({e: {None, LEAP}, n: range(-1, 1)}, lambda n, d, e: e in (None, LEAP) and n == 0),
        ([e > d, n.missing], lambda n, d, e: e and e > d and n is None),
    ]:
        assert {tuple(row.values()) for row in sampler.draw(200, given)} == {p for p in SMALL if holds(*p)}


def test_the_other_tasks():
    m, _, d, e = small()
    m.add(e.missing | (e > d))
    valid = {p for p in SMALL if not p[2] or p[2] > p[1]}
    assert solutions(pickle.loads(pickle.dumps(m))) == valid
    assert {tuple(row.values()) for row in cs.cover(m, 3, seed=1)} == valid
    assert {tuple(row.values()) for row in cs.diverse(m, 3, seed=1)} < valid
    assert cs.marginals(m)["e"] == pytest.approx({None: 0.4, LEAP: 0.2, LEAP + DAY: 0.4})
    samples = pickle.loads(pickle.dumps(cs.sample(m, 1000, seed=1)))
    assert cs.audit(m, samples.to_pandas(), seed=1).verdict == "consistent"
    assert "= 2024-02-2" in str(cs.audit(m, cs.sample(m, 300, given={d: LEAP}, seed=1), seed=1).checks)

    @hypothesis.settings(max_examples=30, deadline=None, derandomize=True, database=None)
    @hypothesis.given(strategy(m))
    def is_valid(row):
        assert tuple(row.values()) in valid

    is_valid()


def test_an_array_of_optional_integers_with_bounds_of_their_own():
    m = cs.Model()
    m.add(m.ints("x", 2, [0, -2], [1, -1], optional=True).sum() != -1)
    assert sorted(row["x"] for row in cs.sample(m, 2, distinct=True)) == [[0, -2], [1, -1]] and cs.count(m) == 2
    assert m.ints("none", 0, [], [], optional=True).shape == (0,)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda m, d: m.decimal("x", "1.234", 5), "ends of x must be numbers of at most 2 places"),
        (lambda m, d: m.date("x", datetime(2020, 1, 1, 5), LEAP), "ends of x must be dates"),
        (lambda m, d: m.datetime("x", datetime(1, 1, 2), datetime.min, 5 * DAY), "is empty"),
        (lambda m, d: m.datetime("x", datetime.min.replace(tzinfo=INDIA), "2020-01-01 00:00Z"), "years 1 to 9999"),
        (lambda m, d: m.datetime("x", "2020-01-01 00:00", "2021-01-01 00:00Z"), "time zone only if"),
        (lambda m, d: m.dist(d, {("2020-01-01", "2020-02-01"): 1}), "2020-01-01..2020-02-01' holds no value of d"),
        (lambda m, d: d + HOUR, "only whole days"),
        (lambda m, d: d < datetime(2024, 1, 1), "cannot be compared"),
        (lambda m, d: cs.max(d, 5), "goes with a date"),
        (lambda m, d: d.weekday() * d, "that is for a timedelta"),
        (lambda m, d: m.minimize(d), "is no number"),
        (lambda m, d: night(3, 31)[1].hour, "clocks of this time zone may change"),
    ],
)
def test_mistakes(mistake, message):
    m, _, d, _ = small()
    with pytest.raises(cs.Error, match=message):
        mistake(m, d)


def test_given_takes_a_pair_as_a_range_also_in_a_saved_sampler(tmp_path):
    m = cs.Model()
    m.decimal("price", 0, 9, 1, optional=True)
    cs.Sampler(m, savable=True).save(tmp_path / "m.sampler")
    for problem in (m, tmp_path / "m.sampler"):
        rows = cs.sample(problem, 200, seed=1, given={"price": ("1.8", 2)})
        assert {str(row["price"]) for row in rows} == {"1.8", "1.9", "2.0"}
