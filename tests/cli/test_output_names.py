"""A file holds what its name promises, and a table has a cell for every column."""

import bz2
import csv
import gzip
import io
import itertools
import lzma

import numpy as np
import pytest
from support import ROOT, dimacs, run

import cnfsample as cs
from cnfsample.formats.destination import Destination
from cnfsample.formats.file_names import promised_format
from cnfsample.formats.samples.writer import FORMATS, writer_for

EXAMPLES = ROOT / "examples"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "or.cnf").write_text(dimacs([[1, 2]], 2))


def table(text, separator):
    return list(csv.reader(io.StringIO(text), delimiter=separator))


def written(model, name):
    sampler = cs.Sampler(model, seed=1)
    writer = writer_for(name, None, sampler._output.layout)
    return (writer.header(0) + writer.body(sampler.draw(sampler.count, distinct=True).array)).decode()


@pytest.mark.parametrize(("name", "separator"), [("csv", ","), ("tsv", "\t")])
@pytest.mark.parametrize("sizes", [[1, 2], [1, 10**9]], ids=["by table", "one by one"])
def test_every_option_has_its_cell(name, separator, sizes):
    options, m = [None, "a,b", 'say "x"', "tab\there"], cs.Model()
    m.choice("first", options)
    m.int("size", values=sizes)
    m.choice("last", options)
    header, *rows = table(written(m, name), separator)
    cells = [option or "" for option in options]
    assert header == ["first", "size", "last"]
    assert sorted(map(tuple, rows)) == sorted(itertools.product(cells, map(str, sizes), cells))


@pytest.mark.parametrize("name", ["csv", "tsv"])
def test_a_lone_empty_cell_is_no_blank_line(name):
    m = cs.Model()
    m.choice("cache", [None, "a,b"])
    assert sorted(written(m, name).splitlines()) == ['""', '"a,b"', "cache"]


def test_tsv_does_not_quote_commas():
    m = cs.Model()
    m.ints("x", (1, 2), 3, 3)
    assert written(m, "tsv") == "x[0,0]\tx[0,1]\n3\t3\n"


@pytest.mark.parametrize(
    "line", [["cover", "or.cnf", "--seed", 1], ["marginals", "or.cnf"], ["compress", EXAMPLES / "maximum.csv"]]
)
def test_tsv_has_the_cells_of_csv(tmp_path, line):
    run(*line, "-o", "a.csv")
    run(*line, "-o", "a.TSV")
    cells = table((tmp_path / "a.csv").read_text(), ",")
    assert len(cells[0]) > 1 and table((tmp_path / "a.TSV").read_text(), "\t") == cells


def test_compressed_tsv_is_read_back(tmp_path):
    run("sample", "or.cnf", "-n", 3, "--distinct", "-o", "rows.tsv.gz")
    header, *rows = gzip.decompress((tmp_path / "rows.tsv.gz").read_bytes()).decode().splitlines()
    assert (header, sorted(rows)) == ("1\t2", ["0\t1", "1\t0", "1\t1"])
    assert cs.coverage("or.cnf", "rows.tsv.gz").is_complete


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma), ("lzma", lzma)])
def test_a_file_is_compressed_as_its_name_says(tmp_path, suffix, module):
    data = np.random.default_rng(0).bytes(100_000)
    for partial in False, True:
        with Destination(f"a.csv.{suffix}") as destination:
            destination.write(data)
            destination.write(data[:partial])
            destination.commit(partial)
    assert module.decompress((tmp_path / f"a.csv.{suffix}").read_bytes()) == data
    assert module.decompress((tmp_path / f"a.partial.csv.{suffix}").read_bytes()) == data + data[:1]
    cs.Sampler("or.cnf").save(f"saved.{suffix}")
    assert cs.count(f"saved.{suffix}") == 3


@pytest.mark.parametrize(
    "line",
    [
        "sample missing -o a.feather",
        "sample missing -o a.parquet --format csv",
        "sample missing -o a.parquet.gz",
        "sample missing -o a.npy.gz",
        "sample or.cnf --report a.csv",
        "cover missing -o a.xlsx --format csv",
        "decode missing missing -o a.csv.zst",
        "marginals missing -o a.json",
        "compress missing -o a.xlsx",
        "encode missing -o a.smt2",
        "compile missing -o a.zip",
    ],
)
def test_a_name_that_would_mislead_is_refused_before_any_work(tmp_path, line):
    assert "written as" in run(*line.split(), status=2).stderr
    assert not list(tmp_path.glob("*a.*"))


def test_a_name_that_promises_nothing_leaves_the_format_open():
    for name in ("a.txt", "a.out", "a.dat", "a", "a.cnf.samples", "run.1.5", "a.gz", "-", None):
        assert promised_format(name, FORMATS) is None
    assert promised_format("a.yaml", FORMATS, "jsonl") == promised_format("a.csv", FORMATS, "jsonl") == "jsonl"
