"""Rows from anywhere are read by name and by value."""

import pickle
from collections import namedtuple
from datetime import date
from enum import Enum
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import run

import cnfsample as cs


def servers(engines=("mysql", "postgres", "sqlite"), backwards=False):
    m = cs.Model()
    makers = [lambda: m.choice("engine", engines), lambda: m.int("cores", 0, 3), lambda: m.int("disks", 0, 3)]
    for make in makers[::-1] if backwards else makers:
        make()
    return m


ROW = {"disks": 3, "engine": "sqlite", "cores": 1}


def from_another_model(tmp_path):
    return cs.sample(servers(("sqlite", "oracle", "mysql"), backwards=True), 1, given=ROW, seed=1, jobs=1)


def through_pandas(tmp_path):
    pd.DataFrame([ROW]).to_csv(tmp_path / "rows.csv")
    return tmp_path / "rows.csv"


@pytest.mark.parametrize(
    "rows",
    [
        from_another_model,
        through_pandas,
        lambda _: [ROW],
        lambda _: pd.DataFrame([ROW]),
        lambda _: pd.DataFrame([ROW]).set_index("engine"),
        lambda _: pd.Series(ROW),
        lambda _: [namedtuple("Row", ROW)(**ROW)],
        lambda _: pd.DataFrame([ROW]).to_records(index=False),
    ],
)
def test_rows_keep_their_values_whatever_their_order(rows, tmp_path):
    assert cs.cover(servers(), extend=rows(tmp_path), seed=1)[0] == ROW
    result = cs.coverage(servers(), rows(tmp_path), 1)
    assert result.covered == 3 and not any(item.items() <= ROW.items() for item in result.missing)


def test_samples_with_an_option_that_the_model_lacks_are_refused():
    rows = cs.sample(servers(("oracle", "mysql")), 1, given={"engine": "oracle"}, seed=1, jobs=1)
    with pytest.raises(cs.Error, match="oracle"):
        cs.coverage(servers(), rows)


def test_an_array_without_names_is_taken_in_order():
    assert cs.cover(servers(), extend=np.array([[2, 1, 3]]), seed=1)[0] == ROW


@pytest.mark.parametrize("argument", ["given", "assume"])
@pytest.mark.parametrize("condition", [pd.Series(ROW), pd.DataFrame([ROW]), namedtuple("Row", ROW)(**ROW)])
def test_one_row_is_a_condition(argument, condition):
    assert list(cs.sample(servers(), 5, seed=1, jobs=1, **{argument: condition})) == [ROW] * 5


def test_a_series_of_truths_is_a_condition_by_name():
    m = cs.Model()
    m.add(m.bool("a") | m.bool("b"))
    rows = cs.sample(m, 30, given=pd.Series({"b": True, "a": False}), seed=1, jobs=1)
    assert rows.array.tolist() == [[False, True]] * 30


def test_several_rows_are_no_condition():
    with pytest.raises(cs.Error, match="one row of values, not 2"):
        cs.sample(servers(), given=pd.DataFrame([ROW, ROW]))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "tsv", "jsonl", "parquet"])
@pytest.mark.parametrize(
    "options", [[False, True], [None, "on"], [0.5, 1.0], [" padded", "=1+1", "a,b"], ["1", "01"], ["a|b", "c|d"]]
)
def test_every_kind_of_option_is_read_back_as_it_was_written(tmp_path, options, suffix):
    m = cs.Model()
    m.choice("mode", options)
    m.int("bytes", values=[5, 3_000_000])
    cs.Sampler(m, seed=1).save(saved := tmp_path / "m.sampler")
    run("sample", saved, "-n", 2 * len(options), "--distinct", "--seed", 1, "-o", path := tmp_path / f"rows.{suffix}")
    result = cs.coverage(m, path)
    assert result.is_complete and not result.invalid and result.rows == 2 * len(options)


def test_a_column_that_is_no_variable_is_warned_of(tmp_path):
    (path := tmp_path / "rows.csv").write_text("engine,result,cores,disks\nsqlite,passed,1,3\n")
    with pytest.warns(cs.InputWarning, match="no variable of the problem is left out: 'result'"):
        assert not cs.coverage(servers(), path).invalid
    assert cs.cover(servers(), extend=path, seed=1)[0] == ROW | {"result": "passed"}


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("rows.csv", "engine,cores,disks,cores\nmysql,1,1,2\n", ":2: cores is given twice"),
        ("rows.jsonl", '{"engine": "mysql", "cores": 1, "disks": 1, "cores": 2}\n', ":1: .*'cores' has two values"),
        ("rows.csv", "engine,cores,discs\nmysql,1,1\n", ":2: disks has no value, and there is no variable 'discs'"),
        ("rows.csv", "engine;cores;disks\nmysql;1.000;1\n", ":2: .*1.000"),
    ],
)
def test_a_doubtful_row_is_refused_with_its_line(tmp_path, name, text, cause):
    (path := tmp_path / name).write_text(text)
    with pytest.raises(cs.Error, match=name + cause):
        cs.coverage(servers(), path)


@pytest.mark.parametrize("first", ["{a}", "[a]", "<?a"])
def test_a_table_is_a_table_however_its_first_name_begins(tmp_path, first):
    (formula := tmp_path / "f.cnf").write_text(f"c 1 {first}\nc 2 b\np cnf 2 1\n1 2 0\n")
    run("cover", formula, "--seed", 1, "-o", rows := tmp_path / "rows.csv")
    assert cs.coverage(formula, rows).is_complete


def test_rows_of_blank_options_are_rows(tmp_path):
    m = cs.Model()
    m.choice("prefix", ["", "a|b", "c|d"])
    cs.Sampler(m, seed=1).save(saved := tmp_path / "m.sampler")
    run("sample", saved, "-n", 3, "--distinct", "--seed", 1, "-o", path := tmp_path / "rows.csv")
    assert cs.coverage(m, path).covered == 3


def test_a_series_may_have_a_formulas_variables_as_its_index():
    for values, row in [({2: 1, 3: 1, 1: 1}, [True, True, True]), ({3: 0, 1: 0}, [False, True, False])]:
        assert cs.sample([[1, 2, 3]], 9, given=pd.Series(values), seed=1, jobs=1).array.tolist() == [row] * 9


def test_a_table_with_other_names_is_taken_in_order_with_a_warning():
    m = cs.Model()
    m.ints("x", 2, 0, 3)
    frame = pd.DataFrame({"x[0]": [1], "x[1]": [3]})
    for rows in (list(frame.itertuples(index=False)), frame.set_axis(["left", "right"], axis=1)):
        with pytest.warns(cs.InputWarning, match="taken in order"):
            assert cs.cover(m, extend=rows, seed=1)[0] == {"x": [1, 3]}


def test_lists_are_matched_by_their_items_and_not_by_their_cells():
    def lists(most):
        m = cs.Model()
        m.int_list("items", m.int("n", 0, most), 1, 2)
        m.show("items")
        return m

    short, long = (cs.sample(lists(n), given={"items": [1, 2, 1][:n]}, seed=1, jobs=1) for n in (1, 3))
    assert cs.cover(lists(2), extend=short, seed=1)[0] == {"items": [1]}
    with pytest.raises(cs.Error, match="items"):
        cs.cover(lists(2), extend=long, seed=1)


def test_samples_that_an_earlier_release_pickled_keep_their_values():
    samples = pickle.loads((Path(__file__).parents[1] / "fixtures" / "samples-7219eec.pickle").read_bytes())
    assert list(samples) == [{"colour": "green", "on": True, "share": 0.25, "items": [2]}]


Colour = Enum("Colour", "RED GREEN")
OPTIONS = [
    [" a", "a"],
    [",", " ", None],
    [None, 1, 2],
    [None, 0.5, True],
    ["-O2", "=x", -1],
    ["3.1", "3.10", "NA", None],
    Colour,
    [Fraction(1, 3), Fraction(1, 2)],
    [date(2020, 1, 1), None],
]
AS_TEXT = {"dtype": str, "keep_default_na": False}


def saved(frame, tmp_path):
    frame.to_csv(tmp_path / "rows.csv", index=False)
    return tmp_path / "rows.csv"


@pytest.mark.slow
@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize(
    "route",
    [
        saved,
        lambda frame, tmp_path: pd.read_csv(saved(frame, tmp_path), **AS_TEXT),
        lambda frame, _: frame.to_dict("records"),
        lambda frame, _: list(frame.convert_dtypes().itertuples()),
    ],
    ids=["file", "frame of text", "dicts", "tuples"],
)
def test_a_cover_survives_pandas(options, route, tmp_path):
    m = cs.Model()
    m.choice("option", options)
    m.int_list("ports", m.int("n", 0, 2), 1, 2)
    m.bools("grid", (1, 2))
    m.choices("pair", 2, ["it's", None])
    cover = cs.cover(m, seed=1)
    frame = pd.DataFrame(list(cover))
    assert list(cs.cover(m, extend=route(frame[frame.columns[::-1]], tmp_path), seed=1)) == list(cover)


@pytest.mark.filterwarnings("error")
def test_pandas_keeps_the_apostrophe_that_guards_a_cell(tmp_path):
    m = cs.Model()
    m.choice("-O", ["-O2", "=x"])
    cs.Sampler(m).save(tmp_path / "flags.sampler")
    run("sample", tmp_path / "flags.sampler", "-n", 2, "--distinct", "-o", tmp_path / "rows.csv")
    frame = pd.read_csv(tmp_path / "rows.csv")
    assert set(frame["'-O"]) == {"'-O2", "'=x"} and cs.coverage(m, frame).is_complete


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"version": 3.1, "ports": [1, 1]}, "3.1 is not a value of version, whose options are text"),
        ({"version": None, "ports": [1, 1], "notes": ""}, "version is empty .*keep_default_na"),
        ({"version": "NA", "ports": "[1, 1"}, "ports is an array of shape"),
        ({"version": "NA", "ports": "[" * 100_000}, "ports is an array of shape"),
    ],
)
def test_what_pandas_has_changed_is_named(row, message):
    m = cs.Model()
    m.choice("version", ["3.10", "NA"])
    m.ints("ports", 2, 1, 2)
    with pytest.raises(cs.Error, match=message):
        cs.coverage(m, [row])
