"""Whatever `auto` prepares can be saved, and a file whose checksum is right is still not trusted."""

import copy
import os
import random

import numpy as np
import pytest
from random_models import RandomModel
from support import ROOT, rows_of, solutions_of

import cnfsample as cs
from cnfsample.formats.archive import write_archive
from cnfsample.model.expr import Global

ROUNDS = int(os.environ.get("CNFSAMPLE_FUZZ", 50))
FILES = [
    "compile",
    "enumerate",
    "reject",
    "xor",
    "bucket",
    "mini-buckets",
    "values",
    "formula",
    "sets",
    "wide",
    "coded",
]


@pytest.mark.parametrize("method", ["auto", "boxes"])
def test_random_models_keep_their_solutions(tmp_path, method):
    for seed in range(60):
        case = RandomModel(seed, offset=2**63 * (seed % 5 == 0))
        if case.solutions:
            sampler = cs.Sampler(case.model, method, seed=1)
            sampler.save(tmp_path / "s")
            assert list(cs.sample(tmp_path / "s", 9, seed=1)) == list(sampler.draw(9)), seed
            assert solutions_of(tmp_path / "s") == case.solutions, seed
            assert cs.count(tmp_path / "s") == len(case.solutions), seed


class Even(Global):
    __slots__ = ()

    def evaluate(self, columns):
        return columns[0] % 2 == 0

    def decompose(self):
        return self.args[0] % 2 == 0


def mixed_model():
    model = cs.Model()
    x, t = model.ints("x", 4, 0, 3), model.real("t", 0, 2)
    model.add(cs.circuit(x), cs.lex([x[2:], x[:2]]) | (t > 1), cs.n_values(x[:3]) == 3, t / 3 <= cs.sqrt(x[0]) * 0.2)
    model.add(cs.regular(x[:2], [(0, v, 0) for v in range(4)], 0, [0]), cs.precedence(x, [1, 0]) | Even("even", [x[1]]))
    model.add(cs.cumulative(x, [2] * 4, [1] * 4, 2), cs.table(x[:2], [(3, 0)], negative=True))
    model.weight(x[0], {1: 0.5})
    return model


def test_reals_and_every_global_are_saved(tmp_path):
    sampler = cs.Sampler(mixed_model(), seed=1)
    sampler.save(tmp_path / "s")
    assert cs.audit(mixed_model(), cs.sample(tmp_path / "s", 2000, seed=5), seed=1).verdict == "consistent"


def places(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(item, (dict, list)):
            yield from places(item)


def spoil(content, arrays, rng):
    filled = [at for at, array in enumerate(arrays) if array.size]
    if filled and rng.random() < 0.5:
        array = arrays[at := rng.choice(filled)]
        if rng.random() < 0.25 and array.ndim:
            arrays[at] = rng.choice([array[:-1], array[::-1], array.ravel(), array.astype(float), array.T])
        else:
            old = array.flat[place := rng.randrange(array.size)].item()
            array.flat[place] = np.array(rng.choice([0, 1, -1, old + 1, -old, not old, 99, 2**31 - 1])).astype(
                array.dtype
            )
        return
    everything = list(places(content))
    holder, key = rng.choice(everything)
    other, other_key = rng.choice(everything)
    near = [holder[key] + 1, holder[key] - 1, -holder[key]] * 3 if type(holder[key]) is int else []
    holder[key] = copy.deepcopy(rng.choice([0, -1, 10**9, None, [], "x", 0.5, True, other[other_key], *near]))


def fuzz(path, spoilt, is_solution):
    original, refused = cs.load(path), 0
    write_archive(spoilt, original.content, original.arrays)
    assert is_solution(cs.sample(spoilt, 20, seed=1))  # so it is the spoiling that gets a file refused
    for seed in range(ROUNDS):
        content, arrays = copy.deepcopy((original.content, original.arrays))
        spoil(content, arrays, random.Random(seed))
        write_archive(spoilt, content, arrays)
        try:
            samples = cs.sample(spoilt, 20, seed=1)
        except cs.Error as error:
            refused += 1
            assert str(error).startswith(str(spoilt)) and "\n" not in str(error), seed
            continue
        assert len(list(samples)) == 20
        assert (
            content["task"] != original.content["task"]
            or is_solution(samples)
            or changed_task(content, arrays, original)
        ), seed
    assert refused > ROUNDS / 3


def changed_task(content, arrays, original):
    used = [holder[key] for holder, key in places(content["task"]) if key == "array"]
    return any(not np.array_equal(arrays[at], original.arrays[at]) for at in used)


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_spoilt_files_are_refused_or_still_give_solutions(tmp_path, name):
    path = ROOT / "tests" / "fixtures" / f"version-1-{name}.sampler"
    solutions = solutions_of(path)
    fuzz(path, tmp_path / "s", lambda samples: set(rows_of(samples)) <= solutions)


def test_spoilt_models(tmp_path):
    reference = cs.Sampler(mixed_model(), seed=1)
    reference.save(tmp_path / "whole")
    fuzz(tmp_path / "whole", tmp_path / "s", lambda samples: not cs.audit(reference, samples).invalid)


def test_a_cycle_is_refused_on_opening(tmp_path):
    archive = cs.load(ROOT / "tests" / "fixtures" / "version-1-compile.sampler")
    (circuit,) = [holder[key] for holder, key in places(archive.content) if key == "circuit" and "is_or" in holder[key]]
    archive.arrays[circuit["children"]["array"]][-1] = len(archive.arrays[circuit["is_or"]["array"]]) - 1
    write_archive(tmp_path / "s", archive.content, archive.arrays)
    with pytest.raises(cs.Error, match="inconsistent: the circuit has a cycle"):
        cs.Sampler(tmp_path / "s")
