"""Negative values, groups, orders and partial rows, against brute force. CNFSAMPLE_FUZZ=N tries more models."""

import itertools
import os
import random
from typing import NamedTuple

import pytest
from pysat.examples.hitman import Hitman
from support import load_text

import cnfsample as cs
from cnfsample.covers import search, shrinking

pytestmark = pytest.mark.filterwarnings("ignore::cnfsample.InputWarning")
SEEDS = range(int(os.environ.get("CNFSAMPLE_FUZZ", 30)))


@pytest.fixture(autouse=True)
def little_effort(monkeypatch):
    monkeypatch.setattr(shrinking, "SMALL_WORK", 30_000)
    monkeypatch.setattr(search, "SLICE", 2_000_000)


class Case(NamedTuple):
    sizes: list
    bans: list  # each a dict from columns to values that no row has together
    negative: set  # of columns with values
    groups: list
    t: int

    def negatives_in(self, row):
        return len(self.negative & set(enumerate(row)))

    def solutions(self):
        rows = itertools.product(*map(range, self.sizes))
        allowed = (row for row in rows if not any(ban.items() <= set(enumerate(row)) for ban in self.bans))
        return [row for row in allowed if self.negatives_in(row) <= 1]

    def column_sets(self):
        every = itertools.combinations(range(len(self.sizes)), self.t)
        sets = {each for each in every if all(len(set(each) & set(group)) <= s for group, s in self.groups)}
        return sets | {each for group, s in self.groups for each in itertools.combinations(group, s)}

    def servers(self, sets=None):
        """For each combination that a cover must have, the solutions in which it counts."""
        found = {}
        for row, columns in itertools.product(self.solutions(), sets or self.column_sets()):
            found.setdefault(tuple((at, row[at]) for at in columns), set()).add(row)
        return {key: {row for row in rows if not self.negatives_in(row)} or rows for key, rows in found.items()}


def random_case(seed):
    """It has a solution, and two columns outside the groups."""
    rng = random.Random(seed)
    sizes = [rng.randint(1 + (at > 0), 3) for at in range(rng.randint(4, 6))]
    scopes = [rng.sample(range(len(sizes)), rng.choice((1, 2, 2, 2, 2, 3, 3))) for _ in range(rng.randint(0, 6))]
    bans = [{at: rng.randrange(sizes[at]) for at in scope} for scope in scopes]
    negative = {(at, value) for at, size in enumerate(sizes) for value in range(1, size) if rng.random() < 0.25}
    members = [sorted(rng.sample(range(len(sizes) - 2), rng.randint(2, len(sizes) - 2))) for _ in range(seed % 3)]
    groups = [(group, rng.randint(1, len(group))) for group in members]
    case = Case(sizes, bans, negative if rng.random() < 0.7 else set(), groups, rng.choice((1, 2, 2, 2, 3)))
    return case if case.solutions() else random_case(seed + 3000)


def as_model(case, tmp_path):
    m = cs.Model()
    x = [m.int(f"p{at}", 0, size - 1) for at, size in enumerate(case.sizes)]
    m.add(*(cs.any([x[at] != value for at, value in ban.items()]) for ban in case.bans))
    negative = {x[at]: [value for own, value in case.negative if own == at] for at in range(len(x))}
    return m, {"negative": negative, "groups": [([x[at] for at in group], s) for group, s in case.groups]}


def as_pict(case, tmp_path, orders=None):
    """With weights, which must not change what is covered."""
    lines = [
        f"p{at}{f' @ {orders[at]}' if orders else ''}: "
        + ", ".join("~" * ((at, value) in case.negative) + f"{value} ({1 + at * value})" for value in range(size))
        for at, size in enumerate(case.sizes)
    ]
    lines += ["{" + ", ".join(f"p{at}" for at in group) + f"}} @ {s}" for group, s in case.groups]
    lines += [" OR ".join(f"[p{at}] <> {value}" for at, value in ban.items()) + ";" for ban in case.bans]
    return load_text(tmp_path, "model.txt", "\n".join(lines)), {}


def rows_of(found):
    return [tuple(int(str(value).lstrip("~")) for value in row.values()) for row in found]


def records(rows):
    return [{f"p{at}": value for at, value in enumerate(row)} for row in rows]


def assert_complete(case, found, servers):
    rows = set(rows_of(found))
    assert rows <= set(case.solutions())
    assert [key for key, serving in servers.items() if not serving & rows] == []
    assert found.is_complete and found.lower_bound <= len(found)


@pytest.mark.parametrize("build", [as_model, as_pict])
@pytest.mark.parametrize("seed", SEEDS)
def test_covers_and_their_claims(build, seed, tmp_path):
    servers, (problem, settings) = (case := random_case(seed)).servers(), build(case, tmp_path)
    assert_complete(case, found := cs.cover(problem, case.t, seed, **settings), servers)
    assert found.feasible == len(servers)
    if len(case.solutions()) <= 30:  # the least cover of more takes too long to find
        with Hitman([list(serving) for serving in servers.values()], htype="sorted") as least:
            assert found.lower_bound <= len(least.get())
    few = cs.cover(problem, case.t, seed, rows=3, **settings)
    assert len(few) <= 3 and few.covered == sum(bool(serving & set(rows_of(few))) for serving in servers.values())


@pytest.mark.parametrize("build", [as_model, as_pict])
@pytest.mark.parametrize("seed", SEEDS)
def test_coverage_of_any_rows(build, seed, tmp_path):
    servers, (problem, settings) = (case := random_case(seed)).servers(), build(case, tmp_path)
    rng, solutions = random.Random(seed), case.solutions()
    rows = [*rng.choices(solutions, k=4), *(tuple(map(rng.randrange, case.sizes)) for _ in range(4))]
    measured = cs.coverage(problem, records(rows), case.t, **settings)
    assert measured.invalid == [at for at, row in enumerate(rows) if row not in solutions]
    assert measured.feasible == len(servers)
    assert measured.curve == [sum(bool(each & set(rows[: at + 1])) for each in servers.values()) for at in range(8)]
    for missing in measured.missing:
        assert not servers[tuple(zip((int(name[1:]) for name in missing), *rows_of([missing])))] & set(rows)


@pytest.mark.parametrize("build", [as_model, as_pict])
@pytest.mark.parametrize("seed", SEEDS)
def test_partial_rows_stay_in_their_places(build, seed, tmp_path):
    problem, settings = build(case := random_case(seed), tmp_path)
    rng, solutions = random.Random(seed), records(case.solutions())
    whole = records(tuple(map(rng.randrange, case.sizes)) for _ in range(6))
    partial = [{name: value for name, value in row.items() if name == "p1" or rng.random() < 0.7} for row in whole]
    valid = [at for at, row in enumerate(partial) if any(row.items() <= each.items() for each in solutions)]
    found = cs.cover(problem, case.t, seed, extend=partial, drop_invalid=True, **settings)
    assert_complete(case, found, case.servers())
    assert found.dropped == [at for at in range(6) if at not in valid] and len(found) >= len(valid)
    assert all(partial[at].items() <= row.items() for at, row in zip(valid, records(rows_of(found))))


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_each_order_is_of_the_parameters_that_have_at_least_that(seed, tmp_path):
    case, rng = random_case(seed)._replace(groups=[]), random.Random(seed)
    orders = [rng.randint(1, 3) for _ in case.sizes]
    having = {order: [at for at, own in enumerate(orders) if own >= order] for order in orders}
    sets = {each for order, some in having.items() for each in itertools.combinations(some, min(order, len(some)))}
    assert_complete(case, cs.cover(as_pict(case, tmp_path, orders)[0]), case.servers(sets))


def test_a_weak_group_has_few_settings():
    m = cs.Model()
    x = [m.int(name, 1, 3) for name in "abcdef"]
    found = cs.cover(m, groups=[(x[:3], 1)], seed=1)
    assert found.is_complete and len({tuple(row) for row in found.array[:, :3].tolist()}) == 3


def test_a_formula_has_negative_values_and_groups():
    found = cs.cover([[1, 2, 3, 4, 5]], negative={1: True, 2: True}, groups=[([3, 4, 5], 3)], seed=1).array
    assert not (found[:, 0] & found[:, 1]).any() and len({tuple(row) for row in found[:, 2:].tolist()}) == 8


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"negative": {"a": 9}}, "not one of its values"),
        ({"negative": {"z": 1}}, "z"),
        ({"groups": [(["a", "z"], 2)]}, "z"),
        ({"groups": [(["a", "b"], 0)]}, "strength of a group"),
        ({"groups": ["a,b"]}, "a group is some variables and their strength"),
        ({"groups": 3}, "a group is some variables and their strength"),
        ({"groups": [(list("abcdefg"), 7)]}, "at most 6"),
        ({"drop_invalid": True}, "needs"),
    ],
)
def test_bad_requirements(settings, cause):
    m = cs.Model()
    for name in "abcdefg":
        m.int(name, 1, 2)
    with pytest.raises(cs.Error, match=cause):
        cs.cover(m, **settings)
