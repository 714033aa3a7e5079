"""Each task puts one model through one thing that the package does, and compares the result with the reference.

A task finds the model built, as `m` and `options`. It returns REFUSED if the manual says that the package refuses
this model, once it has seen the refusal. A new task is a function under `@task`.
"""

import json
import math
from fractions import Fraction

import numpy as np
from mixed import chance
from mixed.generator import GIVEN, given_values, literal, show
from mixed.reference import Objective, Show, Unspecified, Weight, combinations, marginal, meeting
from mixed.rows import FORMS, as_dicts, as_is, as_kept, has_lookalikes, row_of, rows_of, tally
from mixed.script import Mismatch, command, same
from pysat.solvers import Solver

import cnfsample as cs

REFUSED = "refused"
DRAWS = 10_000  # enough to show a chance of one half that is off by 0.04
SUCCESSIVE_DRAWS = 300  # rows in all; enough to show that a skewed law was forgotten
AUDITED = 200  # rows; under 100 an audit is inconclusive
ENCODINGS = ["auto", "direct", "order", "log"]
TASKS = {}


def task(function):
    TASKS[function.__name__] = function
    return function


def same_rows(what, found, expected):
    extra, lost = set(found) - set(expected), set(expected) - set(found)
    if extra or lost or len(found) != len(expected):
        details = f"{len(found)} rows for {len(expected)}; wrong: {list(extra)[:3]}; lost: {list(lost)[:3]}"
        raise Mismatch(what, details)


def check_law(case, samples, law, spell=as_is):
    same("the guarantee and the number of samples", (samples.guarantee, len(samples)), ("exact", DRAWS))
    counts = tally(case, samples, spell)
    same("the samples that are no solutions", [case.record(row) for row in counts if row not in law][:3], [])
    if (place := chance.misfit(counts, law)) is not None:
        chances, seen = marginal(law, place), marginal(counts, place)
        shares = {value: (round(float(p), 4), seen.get(value, 0) / DRAWS) for value, p in chances.items()}
        raise Mismatch("the law", f"the chances and shares of {case.columns[place]} are {shares}")


def check_draw(script, case, source, law, spell=as_is):
    if not law:
        return script.refuses(source, cs.NoSolution)
    samples = script.run(source)
    check_law(case, samples, law, spell)
    return samples


def random_given(rng, case):
    """Its source, and the law under it."""
    while True:
        try:
            source, conditions = rng.choice(GIVEN)(rng, case)
            return source, case.law(*conditions)
        except Unspecified:
            continue


def holds_positions(variable):
    return variable.kind == "choice" and any(type(option) is not int for option in variable.values)


def perhaps_given(rng, case):
    return random_given(rng, case) if rng.random() < 0.4 else ("None", case.law())


@task
def sample(rng, script, case):
    samples = check_draw(script, case, f"cs.sample(m, {DRAWS}, seed=1, jobs=1, **options)", case.law())
    if samples is None:
        return REFUSED
    same("the optimum", samples.optimum, case.best[0])
    same("the columns", sorted(samples.columns), sorted(case.columns))
    world = dict(zip(case.columns, row_of(case, samples[0])))
    for column, number in zip(samples.columns, samples.array[0].tolist()):
        value, variable = world[column], case.owner[column]
        if holds_positions(variable):
            same("the position of an option", number, variable.values.index(value))
        elif value is None:
            same("whether a missing item is below all values", number < min(0, *variable.values), True)
        else:
            same("a number in the array", number, value)


@task
def sample_by_a_named_method(rng, script, case):
    """Rejection cannot show that there is no solution. On models this small, only a hidden variable may stop it."""
    ways = ["'enumerate'", "'bucket'", *(f"encoding={name!r}" for name in ENCODINGS)]
    rejecting = ["'reject'", "'boxes'"] if case.law() else []
    way = rng.choice(ways + rejecting)
    try:
        samples = check_draw(script, case, f"cs.sample(m, {DRAWS}, {way}, seed=1, jobs=1, **options)", case.law())
    except cs.GaveUp as error:
        if way == "'boxes'" and case.each(Show) and "needs the hidden variable" in str(error):
            return REFUSED
        raise
    return REFUSED if samples is None else None


@task
def given(rng, script, case):
    """One sampler under several conditions, none of which may outlast its draw."""
    if not case.law():
        script.refuses("cs.Sampler(m, seed=1, **options)", cs.NoSolution)
        return REFUSED
    script.run("sampler = cs.Sampler(m, seed=1, **options)")
    for source, law in [random_given(rng, case), random_given(rng, case), ("None", case.law())]:
        check_draw(script, case, f"sampler.draw({DRAWS}, given={source}, jobs=1)", law)
        if law:  # a single sample may come from a buffer, or by filtering
            (row,) = rows_of(case, script.run(f"sampler.draw(1, given={source}, jobs=1)"))
            same("whether a single sample is a solution", row in law, True)


@task
def distinct(rng, script, case):
    source, law = perhaps_given(rng, case)
    if not law:
        script.refuses(f"cs.sample(m, 2, given={source}, distinct=True, seed=1, jobs=1, **options)", cs.NoSolution)
        return REFUSED
    script.run("sampler = cs.Sampler(m, seed=1, **options)")
    script.run(f"draw = lambda n: sampler.draw(n, given={source}, distinct=True, jobs=1)")
    same_rows("all solutions", rows_of(case, script.run(f"draw({len(law) + 2})")), law)
    same("whether it said so", any(item.category is cs.InputWarning for item in script.warnings), True)
    if len(law) > 2:
        n = rng.randint(len(law) // 2 + 1, len(law) - 1)
        draws = script.run(f"[draw({n}) for _ in range({min(20, SUCCESSIVE_DRAWS // n + 1)})]")
        draws = [rows_of(case, samples) for samples in draws]
        same("the numbers of distinct solutions", {(len(rows), len(law.keys() & rows)) for rows in draws}, {(n, n)})
        same("whether the draws are successive", chance.is_successive(rng, draws, law), True)


@task
def count(rng, script, case):
    total = sum(case.weights(case.solutions()).values())
    method = rng.choice(["auto", "auto", "enumerate", "bucket"])
    same("the count", script.run(f"cs.count(m, {method!r}, **options)"), total)


@task
def marginals(rng, script, case):
    condition, law = perhaps_given(rng, case)
    source = f"cs.marginals(m, seed=1, given={condition}, jobs=1, **options)"
    if not law:
        script.refuses(source, cs.NoSolution)
        return REFUSED
    found = script.run(source)
    same("the columns", sorted(found), sorted(case.columns))
    for place, column in enumerate(case.columns):
        chances, margin = marginal(law, place), chance.margin(found.samples) if column in found.intervals else 1e-9
        for value in chances.keys() | found[column].keys():
            actual, expected = found[column].get(value, 0), chances.get(value, 0)
            if abs(actual - expected) > margin or (actual == 0) != (expected == 0):
                raise Mismatch("a marginal", f"{column} should have {chances}\n# but has {found[column]}")
        if case.owner[column].kind == "bool":
            verdicts = column in found.core, column in found.dead
            same("core and dead", verdicts, (False not in chances, True not in chances))


def for_covers(rng, script, case):
    """The case and its solutions. A cover may hide variables that have weights and stages."""
    hides_a_zero = case.each(Objective) and any(0 in weight.weights.values() for weight in case.each(Weight))
    if rng.random() < 0.3 and not hides_a_zero:
        case = case.then(*show(rng, case, may_hide_shaped=True))
        script.run(case.statements[-1].source)
    return case, list(case.weights(case.solutions()))


def check_cover(case, found, solutions, t, kept=()):
    rows, feasible = rows_of(case, found), combinations(solutions, t)
    same("the rows that were kept", rows[: len(kept)], list(kept))
    same("the rows that are no solutions", [row for row in rows if row not in solutions], [])
    same("the missing combinations", feasible - combinations(rows, t), set())
    same("the figures", (found.feasible, found.covered, found.is_complete), (len(feasible), len(feasible), True))
    same("whether the lower bound holds", found.lower_bound <= len(rows), True)


def check_coverage(case, found, solutions, t, rows):
    feasible, covered, curve = combinations(solutions, t), set(), []
    for row in rows:
        covered |= combinations([row] if row in solutions else [], t)
        curve.append(len(covered))
    same("the invalid rows", list(found.invalid), [at for at, row in enumerate(rows) if row not in solutions])
    same("the figures", (found.rows, found.feasible, found.covered), (len(rows), len(feasible), len(covered)))
    same("the curve", list(found.curve), curve)
    missing = [{case.columns[place]: value for place, value in items} for items in feasible - covered]
    same("the examples that are not missing", [example for example in found.missing if example not in missing], [])
    same("whether there are examples", bool(found.missing), bool(missing))


@task
def cover(rng, script, case):
    (case, solutions), t = for_covers(rng, script, case), rng.choice([1, 2, 2, 3])
    source = f"cs.cover(m, {t}, seed=1, **options)"
    if not solutions:
        script.refuses(source, cs.NoSolution)
        return REFUSED
    check_cover(case, script.run(source), solutions, t)


@task
def extend(rng, script, case):
    solutions = list(case.law())
    if not solutions:
        script.refuses("cs.cover(m, extend=[], seed=1, **options)", cs.NoSolution)
        return REFUSED
    kept = rng.choice(FORMS)(rng, script, case, rng.choices(solutions, k=rng.randint(1, 4)))
    check_cover(case, script.run("cs.cover(m, 1, extend=rows, seed=1, **options)"), solutions, 1, kept)


@task
def extend_rows_that_lack_a_variable(rng, script, case):
    if not (solutions := list(case.law())):
        return REFUSED
    records = [case.record(row) for row in rng.choices(solutions, k=3)]
    for record in records if len(case.fields) > 1 else ():
        del record[rng.choice(list(record))]
    found = script.run(f"cs.cover(m, 2, extend={literal(records)}, seed=1, **options)")
    check_cover(case, found, solutions, 2)
    same("the cells that were kept", [{name: row[name] for name in old} for old, row in zip(records, found)], records)


@task
def coverage(rng, script, case):
    solutions, t = list(case.law()), rng.choice([1, 2, 2, 3])
    if not solutions:
        script.refuses("cs.coverage(m, [], **options)", cs.NoSolution)
        return REFUSED
    wanted = rng.choices(solutions, k=3) + [case.row(world) for world in rng.choices(case.worlds, k=3)]
    rows = rng.choice(FORMS)(rng, script, case, rng.sample(wanted, len(wanted)))
    check_coverage(case, script.run(f"cs.coverage(m, rows, {t}, **options)"), solutions, t, rows)


@task
def audit(rng, script, case):
    law, source = case.law(), f"cs.audit(m, rows, {chance.ALPHA}, **options)"
    if case.is_staged or not law:
        as_dicts(rng, script, case, [case.row(case.worlds[0])])
        script.refuses(source, cs.UsageError if law else cs.Error)
        return REFUSED
    form, fault = rng.choice(FORMS), rng.choice(["none", "invalid", "biased"])
    wanted, rarest = rng.choices(list(law), list(law.values()), k=AUDITED), min(law, key=law.get)
    if is_biased := fault == "biased" and len(law) > 1:
        form, wanted = as_dicts, [rarest] * AUDITED
    if fault == "invalid":
        wanted[7] = case.row(rng.choice(case.worlds))
    rows = form(rng, script, case, wanted)
    found, invalid = script.run(source), [at for at, row in enumerate(rows) if row not in law]
    same("the invalid rows", list(found.invalid), invalid)
    same("the verdict", found.verdict, "invalid" if invalid else "biased" if is_biased else "consistent")
    if found.count is not None:
        same("the count", found.count, sum(case.weights(case.solutions()).values()))


def saves(script, case):
    source = "cs.Sampler(m, seed=1, savable=True, **options).save(folder / 'm.sampler')"
    if case.is_staged or not case.law():
        script.refuses(source, cs.UsageError if case.law() else cs.Error)
        return False
    script.run(source)
    return True


@task
def save_and_open(rng, script, case):
    if not saves(script, case):
        return REFUSED
    same("the count", script.run("cs.count(folder / 'm.sampler')"), sum(case.weights(case.solutions()).values()))
    script.run("sampler = cs.Sampler(folder / 'm.sampler', seed=1)")
    for source, terms in [("None", []), given_values(rng, case, as_kept), given_values(rng, case, as_kept)]:
        weights = case.weights(meeting(case.solutions(), *terms))  # the soft constraints have become hard
        total = sum(weights.values())
        law = {row: Fraction(weight) / total for row, weight in weights.items()}
        check_draw(script, case, f"sampler.draw({DRAWS}, given={source}, jobs=1)", law, as_kept)


def encoded_solutions(rng, script, case):
    """For each solution of the formula over its shown variables, the literals and the weight if that is above 0."""
    encoding = rng.choice(ENCODINGS)
    try:
        encoded = script.run(f"encoded = cs.encode(m, {encoding!r}, **options)")
    except cs.NoSolution:
        same("whether there is an optimum to seek", (bool(case.each(Objective)), case.best[1]), (True, []))
        return []
    lines = [comment.split() for comment in encoded.cnf.comments if comment.startswith("c p weight")]
    weights, found = {int(line[3]): Fraction(line[4]) for line in lines}, []
    with Solver() as solver:
        for clause in [*encoded.cnf.clauses, [encoded.cnf.nv + 1]]:
            solver.add_clause(clause)
        while solver.solve() and len(found) <= len(case.worlds):
            model = solver.get_model()
            literals = [model[variable - 1] for variable in encoded.shown]
            found.append((literals, math.prod(weights.get(literal, 1) for literal in literals)))
            solver.add_clause([-literal for literal in literals])
    return [(literals, weight) for literals, weight in found if weight]


@task
def encode_and_decode(rng, script, case):
    expected, found = case.weights(case.solutions()), encoded_solutions(rng, script, case)
    rows = rows_of(case, (script.names["encoded"].decode(literals) for literals, _ in found))
    same_rows("the decoded solutions", rows, expected)
    for row, (_, weight) in zip(rows, found):
        if not math.isclose(weight, expected[row]):
            raise Mismatch("a weight", f"{case.record(row)} weighs {expected[row]}, but {weight} in the formula")


def check_file(rng, script, case, words, rows=None):
    """That the package reads the command's file as these rows, or else as all solutions in some order."""
    name = f"rows.{rng.choice(['csv', 'tsv', 'parquet', 'jsonl', 'npy'])}"
    solutions, path, source = list(case.law()), script.folder / name, command(*words, "-o", name)
    if name.endswith(".npy") and any(field.kind == "list" or holds_positions(field) for field in case.fields):
        script.refuses(source, cs.UsageError)
        return REFUSED
    try:
        same("the exit status", script.run(source).exit_code, 0)
        found = script.run(f"cs.cover(m, 1, extend=folder / {name!r}, seed=1, **options)")
    except cs.Error:
        if name.endswith((".csv", ".tsv", ".parquet")) and has_lookalikes(case):
            return REFUSED
        raise
    if rows is None:
        same_rows("the rows that were read back", rows := rows_of(case, found), solutions)
    check_cover(case, found, solutions, 1, rows)
    check_coverage(case, script.run(f"cs.coverage(m, folder / {name!r}, **options)"), solutions, 2, rows)
    if name.endswith(".jsonl"):
        same("the lines of JSON", rows_of(case, map(json.loads, path.read_bytes().splitlines()), as_kept), rows)
    if name.endswith(".npy"):
        same("the array", np.load(path).tolist(), found.array[: len(rows)].tolist())


@task
def decode_to_a_file_and_read_it(rng, script, case):
    if not (found := encoded_solutions(rng, script, case)):
        same("the solutions", case.law(), {})
        return REFUSED
    chosen = [literals for literals, _ in rng.choices(found, k=5)]
    text = "".join(" ".join(map(str, [*literals, 0])) + "\n" for literals in chosen)
    script.run(f"(folder / 'literals.txt').write_text({text!r})")
    script.run("encoded.save(folder / 'm.cnf', folder / 'map.json')")
    words = ["decode", rng.choice(["m.cnf", "map.json"]), "literals.txt"]
    return check_file(rng, script, case, words, rows_of(case, map(script.names["encoded"].decode, chosen)))


@task
def sample_to_a_file_and_read_it(rng, script, case):
    if not saves(script, case):
        return REFUSED
    return check_file(rng, script, case, f"sample m.sampler -n {len(case.law())} --distinct --seed 1 -j 1".split())
