import csv
import json
import re
import shlex
import sys
import time

import numpy as np
import pytest
from support import ISOLATED, ROOT, queens, run

import cnfsample as cs
from cnfsample.experiments.judging import Judge
from cnfsample.formats.problems import as_problem


@pytest.mark.slow
def test_the_command_writes_a_table_data_and_a_page(tmp_path):
    grid = ["--method", "table,hybrid,random", "--kappa", "4,16", "--prob", "1/4,1/16", "--encoding", "direct,log"]
    result = run("compare", ROOT / "examples" / "roster.xml", "-o", tmp_path, "-n", 200, *grid)
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert len(rows) == len(result.stdout.splitlines()) - 1 == 2 * (4 + 1 + 1)
    assert {(row["status"], row["count"], row["samples"]) for row in rows} == {("done", "64", "200")}
    sources = re.findall(r'(?:src|href)="(.{0,15})', (tmp_path / "report.html").read_text())
    assert sources == ["data:image/png;"] * 6


@pytest.mark.slow
def test_a_stopped_run_resumes_and_a_changed_problem_does_not(tmp_path):
    finished = []

    def stop_after_one(row):
        finished.append(row)
        raise KeyboardInterrupt

    settings = {"folder": tmp_path, "methods": ["random", "auto"], "n": 1000}
    with pytest.raises(KeyboardInterrupt):
        cs.compare({"f": ISOLATED}, **settings, on_row=stop_after_one)
    rows = cs.compare({"f": ISOLATED}, **settings, on_row=finished.append)
    assert rows == finished
    assert rows[0]["log10_p"] < -9 < -3 < rows[1]["log10_p"]
    cs.compare({"f": ISOLATED[1:]}, **settings, on_row=finished.append)
    assert [row["count"] for row in finished] == ["129", "129", "130", "130"]


def test_a_run_that_is_out_of_time_or_fails_is_a_row(tmp_path):
    slow, unfit = cs.compare({"q": queens(30)}, tmp_path, ["xor", "bucket"], time_limit=0.5)
    assert (slow["status"], slow["samples"], unfit["samples"]) == ("timed out", 0, 0)


def test_names_stay_text(tmp_path):
    cs.compare({"=<script>$\\x$": ISOLATED}, tmp_path, ["random"], n=100)
    assert "<script>" not in (tmp_path / "report.html").read_text()
    assert "\n'=<script>" in (tmp_path / "results.csv").read_text()


def test_a_heat_map_leaves_out_a_run_with_default_settings():
    from cnfsample.experiments.plots import heat_maps

    plain = {"problem": "p", "method": "table", "ms_per_sample": 2.0}
    grid = [plain | {"kappa": kappa, "ms_per_sample": kappa / 4} for kappa in (4, 16)]
    assert heat_maps([plain, *grid]) == heat_maps(grid) is not None


# Forty gates `a -> b`, which have 3^40 solutions. Each a is true in a third of them.
WIDE = [[-(2 * at + 1), 2 * at + 2] for at in range(40)]


def wide_rows(rng, size, chance):
    """The first of each pair is true with this chance, and the rest is uniform."""
    first = rng.random((size, 40)) < chance
    return np.stack([first, first | (rng.random((size, 40)) < 0.5)], axis=2).reshape(size, 80)


def test_uniform_samples_pass_at_the_stated_rate_and_a_shift_is_measured():
    judge, rng = Judge(as_problem(WIDE), {}, 0, 10), np.random.default_rng(0)
    fair = [judge.verdict(wide_rows(rng, 300, 1 / 3)) for _ in range(200)]
    assert sum(row["verdict"] == "biased" for row in fair) <= 7  # a chance of 0.01 gives more once in 1,000
    assert all((row["verdict"] == "biased") == (row["log10_p"] < -2) for row in fair)
    assert np.mean([row["shift"] for row in fair]) < 0.01
    skewed = judge.verdict(wide_rows(rng, 3000, 1 / 3 + 0.1))
    assert (skewed["verdict"], skewed["shift"]) == ("biased", pytest.approx(np.hypot(0.1, 0.05) / 2**0.5, abs=0.005))


def test_biased_samplers_are_caught_where_the_solutions_cannot_be_listed(tmp_path):
    pytest.importorskip("pycmsgen")
    # Half of a search's solutions have the switch on, but hardly any of all solutions do.
    switched = [[-1, at] for at in range(2, 30)] + [[1, at, at + 1] for at in range(2, 60)]
    rows = cs.compare({"f": switched}, tmp_path, ["auto", "table"], n=300, samplers=["cmsgen"])
    assert [(row["method"], row["verdict"]) for row in rows] == [
        ("auto", "consistent"),
        ("table", "biased"),
        ("CMSGen", "biased"),
    ]
    assert rows[0]["shift"] < 0.03 < min(rows[1]["shift"], rows[2]["shift"])
    assert int(rows[0]["count"]) > 10**12


def test_unigen_runs_by_name(tmp_path):
    pytest.importorskip("pyunigen")
    (row,) = cs.compare({"f": ISOLATED}, tmp_path, [], n=300, samplers=["unigen"])
    assert (row["method"], row["samples"], row["verdict"]) == ("UniGen", 300, "consistent")


def script(code, *places):
    return [sys.executable, "-c", code, "{file}", *places]


def test_a_command_samples_a_model_through_its_encoding(tmp_path):
    ours = [sys.executable, "-m", "cnfsample", "sample", "{file}", "-n", "{count}", "--seed={seed}", "-o", "{output}"]
    model = cs.Model()
    model.add(model.ints("x", 3, 0, 5).sum() == 7)
    (row,) = cs.compare({"m": (model, {"assume": {"x[0]": 2}})}, tmp_path, [], n=200, samplers={"ours": ours})
    assert (row["status"], row["verdict"], row["count"]) == ("done", "consistent", "6")


def test_what_a_command_does_wrong_is_a_row(tmp_path):
    samplers = {
        "wrong": script("print('1 -2 0\\n' * 100)"),
        "few": script("print('1 2 0')"),
        "fails": script("exit('no licence')"),
        "silent": script("", "{output}"),
        "garbled": script("print('1 two 0')"),
        "slow": script("import sys, time; time.sleep(3); open(sys.argv[2], 'w')", str(tmp_path / "late")),
    }
    rows = cs.compare({"f": [[-1, 2]]}, tmp_path, [], n=100, time_limit=2, samplers=samplers)
    assert rows[0]["verdict"] == "invalid"
    assert [row["status"] for row in rows[1:]] == [
        "too few samples",
        "it ended with status 1: 'no licence'",
        "it gave no samples",
        "its output:1: expected literals and a closing 0, not '1 two 0'",
        "timed out",
    ]
    assert "| wrong | 0 of 1 |" in (tmp_path / "summary.md").read_text()
    time.sleep(1.5)
    assert not (tmp_path / "late").exists()


@pytest.mark.parametrize(
    "text", ["spur", "a=", "a=python", "a=no-such-program {file}", "a=python '{file}", "=python {file}"]
)
def test_a_bad_sampler_is_refused_at_once(text, tmp_path):
    with pytest.raises(cs.UsageError):
        cs.compare({"f": ISOLATED}, tmp_path, samplers=[text])


def test_a_folder_is_searched_and_no_shell_sees_a_name(tmp_path):
    (folder := tmp_path / "formulas" / "deep").mkdir(parents=True)
    for name in ("a; touch ran $(touch ran).cnf", "b.cnf", "notes.md"):
        (folder / name).write_text("p cnf 2 1\n1 2 0\n")
    command = shlex.join(script("import sys; print(*sys.argv[2:], 0)", "1", "2", "&&"))
    options = ["--method", "auto", "--sampler", f"50%_|x={command}", "-n", 100, "-o", tmp_path / "out"]
    result = run("compare", tmp_path / "formulas", *options, cwd=tmp_path)
    assert "left out: 'deep/notes.md'" in result.stderr.replace("\\\\", "/")
    rows = json.loads((tmp_path / "out" / "results.json").read_text())["rows"]
    assert [row["problem"][0] for row in rows] == ["a", "a", "b", "b"]
    assert "'1 2 && 0'" in rows[1]["status"]
    assert not list(tmp_path.rglob("ran"))
    assert "| auto | 2 of 2 |" in (markdown := (tmp_path / "out" / "summary.md").read_text())
    assert r"| 50%\_\|x | 0 of 2 |" in markdown
    assert r"50\%\_\textbar{}x & 0 of 2 &" in (tmp_path / "out" / "summary.tex").read_text()


def test_non_solutions_are_found_in_few_samples_and_where_there_are_no_solutions(tmp_path):
    problems = {"some": [[1, 2]], "none": [[1], [-1], [2]]}
    rows = cs.compare(problems, tmp_path, [], n=3, samplers={"zeros": script("print('-1 -2 0\\n' * 3)")})
    assert [row["verdict"] for row in rows] == ["invalid", "invalid"]


def test_a_mended_sampler_is_run_again(tmp_path):
    samplers = {"mine": [sys.executable, program := tmp_path / "mine.py", "{file}"]}
    for code, status in [("exit(1)", "it ended with status 1"), ("print('1 0')", "done")]:
        program.write_text(code)
        assert cs.compare({"f": [[1]]}, tmp_path, [], n=1, samplers=samplers)[0]["status"] == status


def test_a_gap_is_only_for_the_problems_with_an_objective(tmp_path):
    files = [ROOT / "examples" / name for name in ("change.fzn", "laptop.cnf")]
    run("compare", *files, "--gap", 1, "--method", "auto", "-n", 80, "-o", tmp_path)
    rows = json.loads((tmp_path / "results.json").read_text())["rows"]
    assert [(row["count"], "total_variation" in row) for row in rows] == [("3", True), ("20", True)]
