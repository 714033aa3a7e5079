"""The least distance among different good solutions: `diverse` beside two things that a user could do instead."""

from __future__ import annotations

import argparse
import itertools
import random
import time
import warnings
from collections.abc import Callable

import numpy as np
from ortools.sat.python import cp_model

import cnfsample as cs
from harness import heading, row

Built = tuple[cp_model.CpModel, list, object, int]  # with the shown variables, the cost or None, and the gap
SOLUTIONS = 20


def rota() -> Built:
    """Fourteen people over 18 days, with wishes."""
    model, rng = cp_model.CpModel(), random.Random(1)
    people, days, shifts = range(14), range(18), range(3)
    on = {key: model.new_bool_var(str(key)) for key in itertools.product(people, days, shifts)}
    for day in days:
        for shift, need in zip(shifts, [4, 3, 2]):
            model.add(sum(on[person, day, shift] for person in people) == need)
        for person in people:
            model.add_at_most_one(on[person, day, shift] for shift in shifts)
            if day:
                model.add_at_most_one(on[person, day - 1, 2], on[person, day, 0], on[person, day, 1])
    for person in people:
        model.add_linear_constraint(sum(on[person, day, shift] for day in days for shift in shifts), 11, 12)
    return model, list(on.values()), sum(rng.choice([0, 0, 1, 3]) * var for var in on.values()), 6


def shop() -> Built:
    """Twelve jobs on eight machines."""
    model, rng = cp_model.CpModel(), random.Random(2)
    machines, starts, end = [[] for _ in range(8)], [], model.new_int_var(0, 900, "end")
    for job in range(12):
        ready = 0
        for machine in rng.sample(range(8), 8):
            starts.append(model.new_int_var(0, 900, f"{job} on {machine}"))
            machines[machine].append(model.new_fixed_size_interval_var(starts[-1], length := rng.randint(2, 15), ""))
            model.add(starts[-1] >= ready)
            ready = starts[-1] + length
        model.add(end >= ready)
    for tasks in machines:
        model.add_no_overlap(tasks)
    return model, starts, end, 6


def sites() -> Built:
    """Which of 16 sites to build, and which serves each of 50 towns."""
    model, rng = cp_model.CpModel(), np.random.default_rng(3)
    lengths = np.abs(rng.integers(100, size=(16, 1, 2)) - rng.integers(100, size=(1, 50, 2))).sum(axis=2).tolist()
    built = [model.new_bool_var(f"built {site}") for site in range(16)]
    serves = [[model.new_bool_var(f"{site} serves {town}") for town in range(50)] for site in range(16)]
    for column in zip(*serves):
        model.add_exactly_one(column)
    for is_built, served in zip(built, serves):
        model.add(sum(served) <= 10 * is_built)
    travel = sum(length * var for pair in zip(lengths, serves) for length, var in zip(*pair))
    return model, [*built, *itertools.chain(*serves)], 120 * sum(built) + travel, 60


def portfolio() -> Built:
    """Eighty projects under four budgets."""
    model, rng = cp_model.CpModel(), np.random.default_rng(4)
    chosen = [model.new_bool_var(f"project {at}") for at in range(80)]
    for needs in rng.integers(1, 50, (4, 80)).tolist():
        model.add(cp_model.LinearExpr.weighted_sum(chosen, needs) <= sum(needs) // 3)
    return model, chosen, -cp_model.LinearExpr.weighted_sum(chosen, rng.integers(10, 90, 80).tolist()), 100


def colouring() -> Built:
    """Five colours on a graph of 120 nodes, with no objective."""
    model, rng = cp_model.CpModel(), random.Random(5)
    colours = [model.new_int_var(0, 4, f"node {at}") for at in range(120)]
    for a, b in rng.sample(list(itertools.combinations(colours, 2)), 400):
        model.add(a != b)
    return model, colours, None, 0


def least_distance(rows: np.ndarray) -> int:
    return min(int((a != b).sum()) for a, b in itertools.combinations(rows, 2))


def farthest(rows: np.ndarray) -> np.ndarray:
    """Greedily: each next row is the one farthest from the nearest of those picked."""
    picked, nearest = [0], (rows != rows[0]).sum(axis=1)
    while len(picked) < SOLUTIONS:
        picked.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, (rows != rows[picked[-1]]).sum(axis=1))
    return rows[picked]


def options_of(build: Callable[[], Built]) -> tuple[cp_model.CpModel, dict]:
    model, shown, cost, gap = build()
    if cost is not None:
        model.minimize(cost)
    return model, {"show": shown, "seed": 1} | ({} if cost is None else {"gap": gap})


def by_diverse(build: Callable[[], Built], seconds: float) -> np.ndarray:
    model, options = options_of(build)
    return cs.diverse(model, SOLUTIONS, seconds=seconds, **options).array


def by_loop(build: Callable[[], Built], seconds: float) -> np.ndarray:
    """A random objective for each solution, with the last as a hint."""
    (model, shown, cost, gap), solver, rng = build(), cp_model.CpSolver(), random.Random(1)
    end, solver.parameters.num_workers = time.monotonic() + seconds, 8
    if cost is not None:
        model.minimize(cost)
    solver.solve(model)
    if cost is not None:
        model.add(cost <= round(solver.objective_value) + gap)
    rows, hint = [[solver.value(var) for var in shown]], list(solver.response_proto.solution)
    while (left := end - time.monotonic()) > 0 or len(rows) < SOLUTIONS:
        model.clear_hints()
        for index, value in enumerate(hint):
            model.add_hint(model.get_int_var_from_proto_index(index), value)
        model.minimize(cp_model.LinearExpr.weighted_sum(shown, [rng.randint(-100, 100) for _ in shown]))
        solver.parameters.max_time_in_seconds = max(0.2, left / max(1, SOLUTIONS - len(rows)))
        if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            rows.append([solver.value(var) for var in shown])
            hint = list(solver.response_proto.solution)
    return farthest(np.array(rows))


def by_sampling(build: Callable[[], Built], seconds: float) -> np.ndarray | None:
    model, options = options_of(build)
    end = time.monotonic() + seconds
    try:
        sampler = cs.Sampler(model, guarantee="any", timeout=seconds, **options)
        rows = sampler.draw(100_000, timeout=max(0.01, end - time.monotonic())).array
    except cs.TimedOut as error:
        rows = [] if error.samples is None else error.samples.array
    return farthest(rows) if len(rows) >= SOLUTIONS else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10.0)
    seconds = parser.parse_args().seconds
    warnings.simplefilter("ignore", cs.RaceWarning)
    heading(
        f"The least distance among {SOLUTIONS} solutions",
        "problem",
        "shown",
        "`diverse`",
        "CP-SAT loop",
        "picked from samples",
    )
    for build in (rota, shop, sites, portfolio, colouring):
        cells = [build.__name__, f"{len(build()[1]):,}"]
        for way in (by_diverse, by_loop, by_sampling):
            start, found = time.monotonic(), way(build, seconds)
            cells.append(f"{'too few' if found is None else least_distance(found)} in {time.monotonic() - start:.0f} s")
        row(*cells)


if __name__ == "__main__":
    main()
