"""Damaged files may be read or refused, but only our own error type may come out. CNFSAMPLE_FUZZ=N runs longer."""

import contextlib
import json
import os
import random
import re
import warnings

import pytest
from support import ROOT, dimacs

import cnfsample as cs
from cnfsample.exchange import read_map
from cnfsample.formats.csv_table import read_table
from cnfsample.formats.samples.reader import read_samples
from cnfsample.formats.samples.writer import writer_for
from cnfsample.formats.source import open_source
from cnfsample.samples.drawn import layout_of_samples
from cnfsample.shape.selection import make_task

ROUNDS = int(os.environ.get("CNFSAMPLE_FUZZ", 400))
SEEDS = ROOT / "tests" / "formats" / "seeds"
ODD = [*'0*()[]{},;"%xé²\0\n', "", "-1", "..", "1e999", "1.5", "9" * 20, "true", "[]", "null", "%..."]


def mutated(data, rng):
    tokens = re.findall(r"\w+|\s+|.", data)
    for _ in range(rng.choice((1, 1, 2, 4))):
        at, like = rng.randrange(len(tokens)), rng.choice(tokens)
        same_kind = [token for token in tokens if token.isalnum() and token.isdigit() == tokens[at].isdigit()]
        new = rng.choice([rng.choice(ODD), like, rng.choice(same_kind or [like]), tokens[at] + rng.choice(ODD)])
        tokens[at : at + rng.choice((1, 1, 1, 2, 9))] = [new]
    return "".join(tokens).encode()


def fuzz(path, text, read):
    rng, refused = random.Random(1), 0
    for _ in range(ROUNDS):
        path.write_bytes(data := mutated(text, rng))
        try:
            with warnings.catch_warnings(action="ignore", category=cs.InputWarning), cs.limits(model_variables=999):
                read(path)
        except cs.Error as error:
            assert str(error).startswith(str(path)), data
            assert "\n" not in str(error), data
            refused += 1
        except Exception as error:
            error.add_note(repr(data))
            raise
    assert 0 < refused < ROUNDS


@pytest.mark.parametrize("name", sorted(path.name for path in SEEDS.iterdir()))
def test_problem_readers(tmp_path, name):
    assert cs.load(SEEDS / name)
    fuzz(tmp_path / name, (SEEDS / name).read_text(), cs.load)


def test_table_reader(tmp_path):
    fuzz(tmp_path / "t.csv", 'a;"b c";d\n1;2;red\n-3;4;"x;y"\n5;6;red\n', lambda path: read_table(open_source(path)))


@pytest.mark.parametrize(
    "text", ["1 -2 0\nv -1\nv 2 0:3\n", "#START_SAMPLES\n2,1*\n#END_SAMPLES\n", "1,2\n0,1\n", '{"1": true, "2": 0}\n']
)
def test_sample_readers(tmp_path, text):
    (tmp_path / "f.cnf").write_text(dimacs([], 2))
    layout = make_task(cs.load(tmp_path / "f.cnf")).layout
    fuzz(tmp_path / "samples", text, lambda path: read_samples(open_source(path), layout))


def test_map_reader(tmp_path):
    encoded = cs.encode(ROOT / "examples" / "change.fzn", "log", ignore_objective=True)
    encoded.save(tmp_path / "f.cnf", tmp_path / "map.json")
    (row,) = cs.sample(encoded.cnf, seed=1).array
    intact = read_map(tmp_path / "map.json")
    line = writer_for("jsonl", None, intact.layout).body(intact.values(row[None, :]))
    literals = [variable if is_true else -variable for variable, is_true in zip(encoded.shown, row)]
    assert json.loads(line) == encoded.decode(literals)

    def read_and_decode(path):
        mapping = read_map(path)
        with contextlib.suppress(cs.Error):  # the row need not suit a changed map
            if len(mapping.decoder.shown) == len(row):
                writer_for("jsonl", None, mapping.layout).body(mapping.values(row[None, :]))

    fuzz(tmp_path / "m.json", (tmp_path / "map.json").read_text(), read_and_decode)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "jsonl"])
def test_rows_of_dates_and_decimals(tmp_path, suffix):
    saved = ROOT / "tests" / "fixtures" / "version-5-types.sampler"
    cs.write(samples := cs.sample(saved, 4, seed=1), path := tmp_path / f"rows.{suffix}")
    fuzz(path, path.read_text(), lambda path: read_samples(open_source(path), layout_of_samples(samples)))


def test_a_map_of_dates_and_decimals(tmp_path):
    formula = ROOT / "tests" / "fixtures" / "version-3-map.cnf"
    rows = cs.sample(formula, 4, seed=1).array

    def read_and_decode(path):
        mapping = read_map(path)
        with contextlib.suppress(cs.Error):
            if len(mapping.decoder.shown) == rows.shape[1]:
                writer_for("csv", None, mapping.layout).body(mapping.values(rows))

    fuzz(tmp_path / "m.json", read_map(formula).text(), read_and_decode)
