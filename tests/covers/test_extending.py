"""A suite outlives changes to its model."""

import json
from datetime import date
from decimal import Decimal

import pytest
from support import ROOT, run

import cnfsample as cs


def setups(systems=("linux", "macos")):
    m = cs.Model()
    browser, system = m.choice("browser", ["firefox", "safari"]), m.choice("system", list(systems))
    m.add((browser != "safari") | (system == "macos"))
    return m


def test_a_new_value_and_a_new_variable():
    before, m = cs.cover(setups(), seed=1), setups(("windows", "macos", "linux"))
    m.int("cores", 1, 2)
    after = cs.cover(m, extend=before, seed=1)
    assert len(after) == 7 and after.is_complete and all(old.items() <= new.items() for old, new in zip(before, after))


def test_empty_cells_are_filled_and_other_columns_carried(tmp_path):
    (path := tmp_path / "rows.csv").write_text("ticket,browser,system\n007,safari,\n,,linux\n")
    assert [tuple(row.values()) for row in cs.cover(setups(), extend=path, seed=1)] == [
        ("safari", "macos", "007"),
        ("firefox", "linux", None),
        ("firefox", "macos", None),
    ]


def test_invalid_rows_are_listed_or_dropped():
    cells = [("safari", "linux", 1), ("firefox", "macos", 2), ("opera", None, 3), (None, "linux", [4])]
    rows = [dict(zip(("browser", "system", "id"), row)) for row in cells]
    with pytest.raises(cs.Error, match=r"rows 1, 3 \(.*opera.*\) are not solutions.*drop_invalid=True"):
        cs.cover(setups(), extend=rows)
    with pytest.warns(cs.InputWarning, match="rows 1, 3 .* left out"):
        found = cs.cover(setups(), extend=rows, drop_invalid=True, seed=1)
    assert found.dropped == [0, 2] and [row["id"] for row in found] == [2, "[4]", None] and found.is_complete


def test_a_column_that_may_be_misspelt_is_warned_of():
    with pytest.warns(cs.InputWarning, match="'sytem' is no variable.*no row has 'system'"):
        cs.cover(setups(), extend=[{"browser": "firefox", "sytem": "linux"}])


def test_an_empty_cell_of_an_optional_variable_is_its_absence(tmp_path):
    (m := setups()).int("port", 1, 2, optional=True)
    (path := tmp_path / "rows.csv").write_text("browser,system,port\nsafari,,\nsafari,,\nsafari,,\n")
    assert [row["port"] for row in cs.cover(m, extend=path, seed=1)[:3]] == [None] * 3


def test_a_data_frame_may_have_gaps():
    pd = pytest.importorskip("pandas")
    (m := setups()).int("cores", 1, 2)
    found = cs.cover(m, extend=pd.DataFrame({"browser": ["safari", None], "cores": [None, 2]}), seed=1)
    assert found.is_complete and (found[0]["system"], found[1]["cores"]) == ("macos", 2)


def test_rows_of_another_problem_are_refused():
    with pytest.raises(cs.Error, match="none of its columns is a shown variable"):
        cs.cover(setups(), extend=[{"colour": "red"}])


def test_the_command_with_a_formula(tmp_path):
    (formula := tmp_path / "f.cnf").write_text("p cnf 3 1\n-1 -2 0\n")
    (path := tmp_path / "rows.csv").write_text("1,2,note\n1,1,bad\n1,,good\n")
    assert "--drop-invalid" in run("cover", formula, "--extend", path, status=1).stderr
    run("cover", formula, "--extend", path, "--drop-invalid", "-o", out := tmp_path / "out.csv")
    header, first, *_ = out.read_text().splitlines()
    assert header == "1,2,3,note" and first in ("1,0,0,good", "1,0,1,good")
    result = run("cover", formula, "--extend", out)
    assert "cannot hold the other columns" in result.stderr and result.stdout.startswith("1 -2 ")


def test_the_command_takes_groups_and_negative_values(tmp_path):
    options = [ROOT / "examples" / "printer.pict", "--group", "Sides,Copies,Connection@3", "--negative", "Copies=99"]
    run("cover", *options, "-o", path := tmp_path / "rows.jsonl")
    rows = list(map(json.loads, path.read_text().splitlines()))
    assert len({(row["Sides"], row["Copies"], row["Connection"]) for row in rows}) == 20
    assert "with all" in run("coverage", options[0], path, *options[1:]).stdout


def test_no_column_of_notes_is_lost(tmp_path):
    (path := tmp_path / "rows.csv").write_text(",browser,system,\n0,safari,macos,a remark\n")
    assert cs.cover(setups(), extend=path, seed=1)[0]["unnamed"] == "a remark"
    path.write_text("browser,system,note,note\nsafari,macos,first,second\n")
    with pytest.raises(cs.Error, match=r"rows\.csv:2: 'note' is given twice"):
        cs.cover(setups(), extend=path)
    path.write_text("ID,browser,sistem\n1,safari,macos\n")
    with pytest.warns(cs.InputWarning, match="'sistem' is no variable"):
        cs.cover(setups(), extend=path)


def test_carried_dates_and_money_keep_their_types(tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    old = {"browser": "safari", "system": "macos", "due": date(2024, 2, 29), "cost": Decimal("1.50")}
    for name in ("new.parquet", "new.csv"):
        cs.write(cs.cover(setups(), extend=[old], seed=1), tmp_path / name)
    file = parquet.ParquetFile(tmp_path / "new.parquet", pre_buffer=False)
    assert file.read(use_threads=False).to_pylist()[0] == old  # threads would rule out later forks
    assert (tmp_path / "new.csv").read_text().splitlines()[1] == "safari,macos,2024-02-29,1.50"


def test_a_group_of_a_formula_may_be_a_range():
    assert cs.cover([[1, 2, 3, 4]], groups=["1-3@3"], seed=1).feasible == cs.cover([[1, 2, 3, 4]]).feasible + 8
