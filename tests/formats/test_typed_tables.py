"""Dates, times, decimals and missing values in every file that holds them."""

import csv
import json
import random
import warnings
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from itertools import product
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import ROOT, records, run

import cnfsample as cs
from cnfsample.formats.samples import parquet
from cnfsample.formats.samples.reader import as_array
from cnfsample.samples.drawn import layout_of_samples

FIXTURES = ROOT / "tests" / "fixtures"
BERLIN, HOUR = ZoneInfo("Europe/Berlin"), timedelta(hours=1)
SUFFIXES = ["csv", "tsv", "jsonl", "parquet"]
# What `typed` allows, as JSON lines spell it.
TYPED = {
    (day, time, price, n)
    for day, time, price, n in product(
        [None, "1969-12-31", "1970-01-01"],
        ["2024-10-27T02:00:00+02:00", "2024-10-27T02:00:00+01:00"],
        [None, "-0.01", "0.00", "0.01"],
        [None, 0, 1],
    )
    if price is None or (n is not None and Decimal(price) < n)
}


def read_parquet(path):
    """Without threads, which would stay and rule out forks in the tests that follow."""
    return pq.ParquetFile(path, pre_buffer=False).read(use_threads=False)


def typed():
    """The model of the fixtures `version-5-types.sampler` and `version-3-map.cnf`."""
    m = cs.Model()
    m.date("day", "1969-12-31", "1970-01-01", optional=True)
    m.datetime("time", *(datetime(2024, 10, 27, 2, tzinfo=BERLIN, fold=fold) for fold in (0, 1)), HOUR)
    price, n = m.decimal("price", "-0.01", "0.01", optional=True), m.int("n", 0, 1, optional=True)
    m.add(price.missing | (price < n))
    return m


def varied():
    m = typed()
    m.choice("text", ["=1+1", "a\tb", None])
    m.bool("flag")
    m.date("any day", date.min, date.max)
    m.datetime("instant", datetime.min, datetime.max, timedelta(microseconds=1), optional=True)
    m.decimal("thousandths", -5, 5, 3)
    m.int_list("items", m.int("length", 0, 2), -1, 1)
    return m


def wide():
    m = typed()
    m.int("long", -(10**30), 10**30, optional=True)
    m.decimal("fine", -(10**20), 10**20, 30, optional=True)
    m.decimal("small", 0, "1e-20", 30)
    return m


def with_a_real():
    m = typed()
    m.real("share", 0, 1)
    return m


def only_optional(count):
    m = cs.Model()
    for at in range(count):
        m.date(f"due day {at}", "2025-01-01", "2025-01-02", optional=True)
    return m


def read_back(samples, path):
    return as_array(path, layout_of_samples(samples)).tolist()


def as_tuples(text):
    return {tuple(row.values()) for row in records(text)}


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("model", [varied, wide, with_a_real, lambda: only_optional(1), lambda: only_optional(2)])
def test_rows_are_read_back_as_they_were_written(tmp_path, model, suffix):
    sampler = cs.Sampler(model(), seed=1)
    for n in (0, 9, 120):  # few rows and many are spelt by different code
        cs.write(samples := sampler.draw(n), path := tmp_path / f"rows.{suffix}")
        assert read_back(samples, path) == samples.array.tolist()


@pytest.mark.parametrize("model", [varied, wide])
def test_a_data_frame_is_read_back(tmp_path, model):
    samples = cs.sample(model(), 60, seed=1)
    frame = samples.to_pandas()
    assert read_back(samples, frame) == samples.array.tolist()
    if model is varied:
        frame.iloc[[3, 1, 7]].to_parquet(path := tmp_path / "rows.parquet")  # which then has a column for the index
        with warnings.catch_warnings(action="error", category=cs.InputWarning):
            assert read_back(samples, path) == samples.array[[3, 1, 7]].tolist()


def test_parquet_has_the_types_and_nulls(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "GROUP_CELLS", 1)
    monkeypatch.setattr(parquet.SampleWriter, "bulk", 0)  # a row at a time
    sampler = cs.Sampler(varied())
    sampler.write(path := tmp_path / "rows.parquet", 30, seed=1)
    table, samples = read_parquet(path), sampler.draw(30, seed=1)
    assert pq.ParquetFile(path).num_row_groups > 1
    assert [(str(field.type), field.nullable) for field in table.schema][:8] == [
        ("date32[day]", True),
        ("timestamp[us, tz=Europe/Berlin]", False),
        ("decimal128(38, 2)", True),
        ("int64", True),
        ("string", True),
        ("bool", False),
        ("date32[day]", False),
        ("timestamp[us]", True),
    ]
    for name in table.column_names[:9]:
        assert list(map(str, table[name].to_pylist())) == [str(row[name]) for row in samples]


@pytest.mark.parametrize(("seconds", "name"), [(0, "UTC"), (-12_600, "-03:30"), (1172, "UTC")])
def test_parquet_takes_any_offset(tmp_path, seconds, name):
    m, moment = cs.Model(), datetime(1930, 1, 1, tzinfo=timezone(timedelta(seconds=seconds)))
    m.datetime("t", moment, moment)
    cs.write(cs.sample(m), path := tmp_path / "rows.parquet")
    column = read_parquet(path)["t"]
    assert column.type.tz == name and column.to_pylist() == [moment]


@pytest.mark.parametrize(("suffix", "separator"), [("csv", ","), ("tsv", "\t")])
def test_the_cells_of_a_table(tmp_path, suffix, separator):
    given = {"day": None, "time": "2024-10-27T01:00Z", "price": "-0.01", "n": 0, "text": "=1+1"}
    cs.Sampler(varied()).write(path := tmp_path / f"rows.{suffix}", 1, given)
    _, row = csv.reader(path.read_text().splitlines(), delimiter=separator)
    assert row[:5] == ["", "2024-10-27 02:00:00+01:00", "-0.01", "0", "'=1+1"]


@pytest.mark.parametrize("suffix", ["npy", "xml"])
def test_formats_without_such_values_are_refused(tmp_path, suffix):
    with pytest.raises(cs.UsageError, match="dates or decimals, as day has"):
        cs.write(cs.sample(typed()), tmp_path / f"rows.{suffix}")
    assert not list(tmp_path.iterdir())


def test_a_decimal_that_may_be_a_thousand_is_refused(tmp_path):
    m = cs.Model()
    m.decimal("price", 0, 5000), m.bool("paid")
    (path := tmp_path / "rows.tsv").write_text("price\tpaid\n1.000\t1\n")
    with pytest.raises(cs.Error, match=r"rows.tsv:2: .*thousands separator"):
        read_back(cs.sample(m), path)


@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [
        ("day", "01/02/1970", "written like 2025-01-31"),
        ("time", "2024-10-27 02:00", "with an offset"),
        ("price", "0,01", "written like 1234.50"),
        ("price", "0.005", "between two steps"),
    ],
)
def test_a_cell_in_another_form_is_told_the_right_one(tmp_path, name, text, advice):
    row = {"day": "", "time": "2024-10-27 01:00Z", "price": "", "n": ""} | {name: text}
    (path := tmp_path / "rows.tsv").write_text("\t".join(row) + "\n" + "\t".join(row.values()))
    with pytest.raises(cs.Error, match=f"rows.tsv:2: '{text}' is not a value of {name}, .*{advice}"):
        read_back(cs.sample(typed()), path)


def test_a_saved_sampler_keeps_the_types(tmp_path):
    sampler = cs.Sampler(varied(), seed=1)
    sampler.save(saved := tmp_path / "m.sampler")
    assert repr(list(cs.Sampler(saved, seed=1).draw(20))) == repr(list(sampler.draw(20)))


def test_version_5_samplers():
    saved = FIXTURES / "version-5-types.sampler"
    assert cs.count(saved) == len(TYPED)
    assumed = ["--assume", "time=2024-10-27 01:00Z", "--assume", "price=-0.01", "--assume", "day=null"]
    found = as_tuples(run("sample", saved, "-n", 50, "--seed", 1, *assumed).stdout)
    assert found == {(None, "2024-10-27T02:00:00+01:00", "-0.01", n) for n in (0, 1)}
    assert 'day = <>;\ntime = "2024-10-27T02:00:00+01:00";\nprice = -0.01;' in (
        run("sample", saved, "--format", "dzn", *assumed).stdout
    )


@pytest.mark.parametrize("is_stored", [True, False])
def test_version_3_maps(tmp_path, is_stored):
    path = FIXTURES / "version-3-map.cnf" if is_stored else tmp_path / "new.cnf"
    if not is_stored:
        cs.encode(typed()).save(path, tmp_path / "map.json")
        assert json.loads((tmp_path / "map.json").read_text())["version"] == 3
    cs.write(cs.sample(path, len(TYPED), distinct=True), literals := tmp_path / "literals.txt")
    assert cs.count(path) == len(TYPED) and as_tuples(run("decode", path, literals).stdout) == TYPED


def texts_model():
    m = cs.Model()
    m.choice("text", ["a" * 20_000, "b"])
    return m


@pytest.mark.parametrize(
    "column",
    [
        lambda: pa.array(["b"] * 200_000),
        lambda: pa.array(["a" * 20_000] * 200),  # the file holds the text once
        lambda: pa.ListArray.from_arrays([0, 200_000], pa.nulls(200_000, pa.int8())),
    ],
)
def test_a_small_parquet_file_that_holds_too_much_is_refused(tmp_path, column):
    pq.write_table(pa.table({"text": column()}), path := tmp_path / "rows.parquet")
    assert path.stat().st_size < 30_000
    with cs.limits(bytes=10**6), pytest.raises(cs.LimitError, match=r"rows.parquet: .*too large once decompressed"):
        read_back(cs.sample(texts_model()), path)


@pytest.mark.parametrize(
    "column", [pa.array([2**31 - 1], pa.date32()), pa.array([0], pa.timestamp("us", "No/Where"))], ids=str
)
def test_a_parquet_column_that_python_cannot_hold(tmp_path, column):
    pq.write_table(pa.table({"time": column}), path := tmp_path / "rows.parquet")
    with pytest.raises(cs.Error, match=r"rows.parquet: the column 'time' cannot be read"):
        read_back(cs.sample(typed()), path)


@pytest.mark.parametrize("has_lists", [False, True])
def test_a_damaged_parquet_file_gives_one_line(tmp_path, has_lists):
    m = cs.Model()
    m.ints("x", 2, 0, 1)
    cs.write(samples := cs.sample(m if has_lists else typed(), 5, seed=1), path := tmp_path / "rows.parquet")
    if has_lists:
        pq.write_table(pa.Table.from_pylist(list(samples)), path)
    assert read_back(samples, path) == samples.array.tolist()
    intact, rng, refused = path.read_bytes(), random.Random(1), 0
    for _ in range(400):
        at = rng.randrange(len(intact))
        path.write_bytes(intact[:at] + rng.randbytes(1) + intact[at + rng.choice([1, 1, 1, 9, len(intact)]) :])
        try:
            with warnings.catch_warnings(action="ignore", category=cs.InputWarning):
                read_back(samples, path)
        except cs.Error as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)
            refused += 1
    assert refused > 100
