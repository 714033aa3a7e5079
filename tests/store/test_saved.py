import hashlib
from itertools import permutations

import pytest
from support import (
    ALPHA,
    ROOT,
    brute_force,
    cnf_solutions,
    p_value,
    queens,
    queens_solutions,
    records,
    rows_of,
    run,
    skip_without_d4,
)

import cnfsample as cs
from cnfsample.store.saved import SAVED_METHODS

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.mark.parametrize("method", [method for method in SAVED_METHODS if method != "boxes"])
def test_a_saved_sampler_draws_what_the_original_draws(tmp_path, method):
    skip_without_d4(method)
    sampler = cs.Sampler(queens(8), method, seed=1)
    sampler.save(tmp_path / "saved")
    restored = cs.Sampler(tmp_path / "saved", seed=1)
    assert list(restored.draw(20)) == list(sampler.draw(20))
    assert restored.guarantee == sampler.guarantee
    assert set(rows_of(restored.draw(60, {"q[0]": 1}))) == {s for s in queens_solutions(8) if s[0] == 1}
    assert cs.count(tmp_path / "saved") == 92


@pytest.mark.parametrize(
    "method", ["auto", "enumerate", "compile", "reject", "bucket", "xor", "mini-buckets", "log", "coded"]
)
def test_version_1_files_still_open(method):
    """They are never written again: users' files look like these."""
    solutions = brute_force([range(1, 6)] * 4, lambda a, b, c, d: a + b != c and b < d and c != d)
    path = FIXTURES / f"version-1-{method}.sampler"
    assert cs.count(path) == len(solutions)
    assert cs.count(path, assume={"x[0]": 1}) == sum(solution[0] == 1 for solution in solutions)
    assert p_value(cs.sample(path, 5 * len(solutions), seed=1), solutions) > ALPHA


def test_version_1_list_of_values():
    assert p_value(cs.sample(FIXTURES / "version-1-values.sampler", 500, seed=1), queens_solutions(7)) > ALPHA


def test_version_1_formula_with_names_weights_and_a_free_variable():
    path = FIXTURES / "version-1-formula.sampler"
    assert cs.count(path) == 2 * (3 * 1597 + 987)  # Fibonacci numbers: no two neighbours among 16 are false
    assert cs.sample(path, given={"first": False})[0]["2"]


def test_version_1_free_variables_and_wide_integers():
    assert cs.count(FIXTURES / "version-1-unconstrained.sampler") == (2**70 + 1) * 3 * 2
    samples = cs.sample(FIXTURES / "version-1-unconstrained.sampler", 50, seed=1)
    assert {sample["y"] for sample in samples} == {1, 4, 9} and max(sample["x"] for sample in samples) > 2**69
    weights = {(2**64 + a, 2**64 + b): 3 if a else 1 for a in range(4) for b in range(a + 1, 4)}
    assert cs.count(FIXTURES / "version-1-wide.sampler") == 4
    assert p_value(cs.sample(FIXTURES / "version-1-wide.sampler", 500, seed=1), weights) > ALPHA


def test_version_1_sets_repeated_columns_and_an_optimum():
    samples = cs.sample(FIXTURES / "version-1-sets.sampler", 99, seed=1)
    assert samples.optimum == 1
    assert {tuple(sample["s"]) for sample in samples} == {(1,), (2,), (3,), (1, 2), (1, 3), (2, 3)}
    assert all(sample["twice"] == [len(sample["s"])] * 2 for sample in samples)


def test_version_1_labels_and_holes():
    found = {tuple(sample["c"]) for sample in cs.sample(FIXTURES / "version-1-labels.sampler", 99, seed=1)}
    assert found == {(a, None, b) for a, b in permutations(["red", "green", "blue"], 2)}


def test_version_1_xors_and_hidden_variables():
    solutions = cnf_solutions([[v, v + 1] for v in range(1, 18)], 18, range(1, 13), [[1, 5, -9]])
    assert p_value(cs.sample(FIXTURES / "version-1-xors.sampler", 2000, seed=1), solutions) > ALPHA


@pytest.mark.parametrize("name", ["version-1-map.cnf", "version-1-map.json"])
def test_version_1_encoding_maps(name):
    literals = run("sample", FIXTURES / "version-1-map.cnf", "-n", 999, "--distinct").stdout
    found = {tuple(record["x"]) for record in records(run("decode", FIXTURES / name, stdin=literals).stdout)}
    assert found == brute_force([range(1, 6)] * 4, lambda a, b, c, d: a + b != c and b < d and c != d)


def test_the_commands_accept_it(tmp_path):
    saved, samples = tmp_path / "roster.sampler", tmp_path / "s.jsonl"
    run("compile", ROOT / "examples" / "roster.xml", "-o", saved)
    assert run("count", saved).stdout == "64\n"
    run("sample", saved, "-n", 500, "--seed", 1, "-o", samples)
    assert "consistent" in run("audit", saved, samples).stdout
    assert records(run("sample", saved, "--assume", "on_call[0]=cy").stdout)[0]["on_call"][0] == "cy"
    assert "was settled" in run("sample", saved, "--method", "table", status=2).stderr


def test_damage_is_detected(tmp_path):
    data = (FIXTURES / "version-1-compile.sampler").read_bytes()
    flipped = [data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :] for at in range(10, len(data), len(data) // 20)]
    for damaged in [*flipped, data[:-1], data[:20], data + b"\n", data.replace(b"\r\n", b"\n")]:
        (tmp_path / "s").write_bytes(damaged)
        with pytest.raises(cs.Error, match="damaged or cut off"):
            cs.load(tmp_path / "s")


def test_a_later_version_is_refused(tmp_path):
    data = bytearray((FIXTURES / "version-1-compile.sampler").read_bytes()[:-32])
    data[14] = 6
    (tmp_path / "s").write_bytes(data + hashlib.sha256(data).digest())
    with pytest.raises(cs.Error, match="format version 6; upgrade"):
        cs.load(tmp_path / "s")


@pytest.mark.parametrize("method", ["reject", "particles", "boxes"])
def test_version_2_models(method):
    samples = cs.sample(FIXTURES / f"version-2-{method}.sampler", 1000, seed=1)
    assert p_value(samples, {p for p in permutations(range(4)) if p[0] + 2 * p[1] < 7}) > ALPHA


@pytest.mark.slow
def test_version_3_walk():
    samples = cs.sample(FIXTURES / "version-3-walk.sampler", 1000, seed=1)
    assert samples.guarantee == "converged"
    assert p_value(samples, {p for p in permutations(range(4)) if p[0] + 2 * p[1] < 7}) > ALPHA


def test_version_2_cubes_and_choices():
    solutions = cnf_solutions([[1, -v] for v in range(2, 9)] + [[v, -v - 1] for v in range(2, 8, 2)], 8)
    assert p_value(cs.sample(FIXTURES / "version-2-cubes.sampler", 2000, seed=1), solutions) > ALPHA
    found = {(own["rate"], own["extra"]) for own in cs.sample(FIXTURES / "version-2-choices.sampler", 99, seed=1)}
    assert found == {(0.1, None), (0.1, "a"), (0.01, "a")}
