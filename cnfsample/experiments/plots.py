"""Pictures as PNG: of coverage, and of a comparison. Those take one problem's rows, and give None without data."""

from __future__ import annotations

import io
from collections import Counter
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from cnfsample.experiments.summary import Result, against_random, is_biased, label, prob_text

COLOURS = {"table": "#d55e00", "hybrid": "#009e73", "xor": "#0072b2", "random": "#555555"}
COLOURS |= {"particles": "#e69f00", "reject": "#56b4e9"}
OTHER, DASHES, MARKERS = "#cc79a7", ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1))), "osD^v"
AXES = {"kappa": "κ", "arity": "v", "prob": "p"}


def _figure(rows: list[Result], width: float = 7.5, height: float = 3.8) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(plain_text(rows[0]["problem"]))
    return figure


def png_of(figure: Figure) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=110, metadata={"Software": None})
    return picture.getvalue()


def plain_text(text: str) -> str:
    """Or matplotlib would read it as mathematics."""
    return text.replace("$", r"\$").encode(errors="replace").decode()


def log_axis(axes: Any, which: str, is_crowded: bool = False) -> None:
    """With plain numbers; matplotlib's own labels overlap on a short range."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    if high < 2 * low:  # around a single point it may have no width at all
        low, high = low / 1.5, high * 1.5
        axes.set(**{f"{which}lim": (low, high)})
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < (30 if is_crowded else 300) * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def _spread(rows: list[Result]) -> list[tuple[Result, int]]:
    """At most five rows of each method, from its best p-value to its worst, each with its place among them."""
    chosen = []
    for method in dict.fromkeys(row["method"] for row in rows):
        runs = sorted((row for row in rows if row["method"] == method), key=lambda row: -row["log10_p"])
        places = np.unique(np.linspace(0, len(runs) - 1, len(DASHES)).round().astype(int))
        chosen += [(runs[at], style) for style, at in enumerate(places)]
    return chosen


def p_values(rows: list[Result]) -> bytes | None:
    if not (rows := [row for row in rows if row.get("curve")]):
        return None
    axes = (figure := _figure(rows)).subplots()
    for row, style in _spread(rows):
        axes.plot(
            *zip(*row["curve"]),
            color=COLOURS.get(row["method"], OTHER),
            linestyle=DASHES[style],
            label=plain_text(label(row)),
        )
    axes.axhline(-2, color="black", linewidth=0.6)
    log_axis(axes, "x")
    axes.set(xlabel="samples", ylabel="log10 of the χ² p-value (line: p = 0.01)")
    axes.set_yscale("symlog", linthresh=2)
    axes.set_ylim(top=0.1)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    figure.legend(loc="outside right center", fontsize=8, frameon=False)
    return png_of(figure)


def heat_maps(rows: list[Result]) -> bytes | None:
    rows = [row for row in rows if row["method"] == "table" and row.get("ms_per_sample")]
    rows = [row for row in rows if row.get("encoding") == rows[0].get("encoding")]
    varied = {name: values for name in AXES if len(values := sorted({row[name] for row in rows if name in row})) > 1}
    rows = [row for row in rows if varied.keys() <= row.keys()]  # a run left to its defaults has no place in the grid
    if not varied or not rows:
        return None
    pairs: list[tuple[Any, str]] = list(combinations(varied, 2)) or [(None, *varied)]  # type: ignore[list-item]
    figure, times = _figure(rows, 1 + 3.1 * len(pairs), 3.3), [row["ms_per_sample"] for row in rows]
    for axes, (down, across) in zip(figure.subplots(1, len(pairs), squeeze=False)[0], pairs):
        fixed = {name: values[len(values) // 2] for name, values in varied.items() if name not in (down, across)}
        ys, xs = varied.get(down, [None]), varied[across]
        grid = np.full((len(ys), len(xs)), np.nan)
        for row in rows:
            if all(row[name] == value for name, value in fixed.items()):
                grid[ys.index(row.get(down)), xs.index(row[across])] = row["ms_per_sample"]
        scale = LogNorm(min(times), max(times) * 1.001)
        image = axes.imshow(grid, cmap="viridis_r", norm=scale, aspect="auto")
        for (y, x), value in np.ndenumerate(grid):
            if value == value:
                axes.text(
                    x, y, f"{value:.3g}", ha="center", va="center", color="white" if scale(value) > 0.5 else "black"
                )
        axes.set_xticks(range(len(xs)), [_value(across, x) for x in xs])
        axes.set_yticks(range(len(ys)), [_value(down, y) for y in ys])
        title = ", ".join(f"{AXES[name]} = {_value(name, value)}" for name, value in fixed.items())
        axes.set(xlabel=AXES[across], ylabel=AXES.get(down, ""), title=title)
    bar = figure.colorbar(image, ax=figure.axes, label="ms a sample", format="%g")
    bar.ax.yaxis.set_minor_formatter(
        FuncFormatter(lambda value, _: f"{value:g}" if max(times) < 12 * min(times) else "")
    )
    return png_of(figure)


def _value(name: str, value: Any) -> str:
    return "" if value is None else prob_text(value) if name == "prob" else str(value)


def _bars(
    rows: list[Result], names: list[str], values: list[float], colours: list[str], title: str, form: str
) -> bytes:
    axes = (figure := _figure(rows, height=1.2 + 0.24 * len(names))).subplots()
    axes.bar_label(
        axes.barh(names, values, color=colours), [format(value, form) for value in values], padding=3, fontsize=8
    )
    axes.set(xlabel=title, xscale="log" if max(values) > 30 * min(values) > 0 else "linear")
    axes.margins(x=0.12, y=0.02)
    axes.invert_yaxis()
    axes.tick_params(labelsize=8)
    return png_of(figure)


def times(rows: list[Result]) -> bytes | None:
    timed = [(row, ratio) for row in rows if (ratio := against_random(row, rows))]
    if not timed:
        return None
    names, colours = (
        [plain_text(label(row)) for row, _ in timed],
        [COLOURS.get(row["method"], OTHER) for row, _ in timed],
    )
    return _bars(rows, names, [ratio for _, ratio in timed], colours, "time for a sample, over RandomVarDom's", ".3g")


def bias_against_speed(rows: list[Result]) -> bytes | None:
    if not (rows := [row for row in rows if "bias" in row]):
        return None
    axes, seen = (figure := _figure(rows)).subplots(), Counter[str]()
    for row in rows:
        method = row["method"]
        name = label(row) if method == "hybrid" else None if seen[method] else method
        marker, colour = MARKERS[seen[method] % len(MARKERS) if method == "hybrid" else 0], COLOURS.get(method, OTHER)
        face = colour if is_biased(row) else "none"
        axes.scatter(
            1000 / row["ms_per_sample"],
            row["bias"],
            marker=marker,
            edgecolors=colour,
            facecolors=face,
            label=name and plain_text(name),
        )
        seen[method] += 1
    log_axis(axes, "x")
    axes.set(xlabel="samples a second", ylabel="bias (hollow: not significant)")
    figure.legend(loc="outside right center", fontsize=8, frameon=False)
    return png_of(figure)


def coverage_curves(title: str, t: int, shares: dict[str, list[float]]) -> bytes:
    """For each name, the share of the combinations that is covered after each row."""
    figure = _figure([{"problem": title}])
    covered, missing = figure.subplots(1, 2)
    for name, share in shares.items():
        rows, text = np.arange(1, len(share) + 1), plain_text(name)
        (line,) = covered.plot(rows, 100 * np.array(share), label=text, marker="." if len(share) < 100 else "")
        left = 100 * (1 - np.array(share))
        missing.plot(rows[left > 0], left[left > 0], color=line.get_color(), marker=line.get_marker())
        if complete := rows[left == 0][:1].tolist():
            missing.axvline(complete[0], color=line.get_color(), linestyle=":")
    covered.set(xlabel="rows", ylabel=f"% of feasible combinations of {t} covered")
    missing.set(xlabel="rows (dotted: complete)", ylabel="% missing", yscale="log")
    missing.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    missing.yaxis.set_minor_formatter(NullFormatter())
    for axes in (covered, missing):
        axes.set_xlim(0.9, 1.2 * max(2, *map(len, shares.values())))
        log_axis(axes, "x")
    covered.legend(covered.lines, [line.get_label() for line in covered.lines], frameon=False, loc="lower right")
    return png_of(figure)


def encoding_sizes(rows: list[Result]) -> bytes | None:
    sized = {row.get("encoding", "auto"): row for row in rows if row.get("clauses")}
    if not sized:
        return None
    names = [f"{encoding} ({row['variables']:,} variables)" for encoding, row in sized.items()]
    return _bars(rows, names, [row["clauses"] for row in sized.values()], [COLOURS["xor"]], "clauses", ",")
