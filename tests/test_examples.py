"""The scripts in `examples/` run, and what they print is what they promise."""

import csv
import re
import sys
from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from support import ROOT, call


def lines_of(name, *arguments):
    return call(sys.executable, ROOT / "examples" / f"{name}.py", *arguments).splitlines()


def test_secret_santa():
    gifts = dict(line.split(" gives to ") for line in lines_of("secret_santa"))
    assert sorted(gifts) == sorted(gifts.values()) and all(gifts[gifts[name]] != name for name in gifts)
    assert gifts["Cy"] not in ("Cy", "Di", "Ed")


def test_trial_order():
    orders = lines_of("trial_order")
    assert len(set(orders)) == 5 and all(order.count(c) == 20 and c * 2 not in order for order in orders for c in "ABC")


def test_nurse_roster():
    weeks = lines_of("nurse_roster")
    assert all("NE" not in week and week.count("-") >= 2 for week in weeks)
    assert {"".join(sorted(day)) for day in zip(*weeks)} == {"--EELN"}


@pytest.mark.slow
def test_sudoku():
    grid = np.array([[int(digit) for digit in line.replace(".", "0")] for line in lines_of("sudoku")])

    def completions():
        options = {
            (r, c): set(range(1, 10)) - {*grid[r], *grid[:, c], *grid[r - r % 3 :, c - c % 3 :][:3, :3].ravel()}
            for r, c in np.argwhere(grid == 0)
        }
        if not options:
            return 1
        at, total = min(options, key=lambda own: len(options[own])), 0
        for digit in options[at]:
            grid[at] = digit
            total += completions()
        grid[at] = 0
        return total

    assert np.count_nonzero(grid) == 45 and completions() == 1


def test_bus_transaction():
    bursts = [[int(word, 0) for word in line.split()[1:]] for line in lines_of("bus_transaction")]
    ends = [address % 4096 + beats * size for address, beats, size in bursts]
    assert all(address % size == 0 for address, _, size in bursts) and max(ends) == ends[-1] == 4096


def test_orders(tmp_path):
    assert len(lines_of("orders")) == 6
    lines_of("orders", 300, path := tmp_path / "orders.csv")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert len(rows) == 300 and {row["status"] for row in rows} == {"open", "shipped", "returned", "cancelled"}
    for row in rows:
        exact = int(row["quantity"]) * Decimal(row["price"]) * (100 - int(row["discount"])) / 100
        assert row["total"] == str(round(exact, 2))
        assert bool(row["shipped"]) == (row["status"] in ("shipped", "returned"))
        if row["shipped"]:
            assert 0 <= (date.fromisoformat(row["shipped"]) - date.fromisoformat(row["ordered"])).days <= 14


@pytest.mark.slow
def test_stacked_cubes(tmp_path):
    guarantee, *rows = lines_of("stacked_cubes", picture := tmp_path / "cubes.png", "--side", 6)
    heights = np.array([re.findall(r"\d+", row) for row in rows], int)
    assert guarantee == "converged" and heights.shape == (6, 6) and heights.min() < heights.max() <= 6
    assert (np.diff(heights, axis=0) <= 0).all() and (np.diff(heights, axis=1) <= 0).all()
    assert picture.read_bytes().startswith(b"\x89PNG")
