"""Pictures of a comparison over all its problems, as PNG. Each gives None without data."""

from __future__ import annotations

import math
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cnfsample.experiments.plots import log_axis, plain_text, png_of
from cnfsample.experiments.summary import Result, by_sampler, is_biased, is_judged, solving_seconds

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MARKERS = "osD^vP"
PANELS_A_ROW, MOST_PANELS = 3, 12
UNSOLVED = 2  # times the longest run: where an unsolved problem is drawn


def _styles(rows: list[Result]) -> dict[str, tuple[str, str]]:
    return dict(zip(by_sampler(rows), zip(cycle(COLOURS), cycle(MARKERS))))


def solved_in_time(rows: list[Result]) -> bytes | None:
    times = {name: sorted(filter(None, map(solving_seconds, runs))) for name, runs in by_sampler(rows).items()}
    if len(problems := {row["problem"] for row in rows}) < 2 or not any(times.values()):
        return None
    axes = (figure := Figure(figsize=(7.5, 4.2), layout="constrained")).subplots()
    for (name, seconds), (colour, marker) in zip(times.items(), _styles(rows).values()):
        solved = range(1, len(seconds) + 1)
        axes.step(seconds, solved, where="post", color=colour, marker=marker, markersize=3, label=name)
    log_axis(axes, "x")
    axes.set(xlabel="seconds", ylabel=f"problems solved, of {len(problems):,}", ylim=(0, len(problems) * 1.03))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(axes.lines, map(plain_text, times), loc="outside right center", fontsize=9, frameon=False)
    return png_of(figure)


def head_to_head(rows: list[Result]) -> bytes | None:
    """The first sampler against each of the others."""
    times = {name: {run["problem"]: solving_seconds(run) for run in runs} for name, runs in by_sampler(rows).items()}
    known = [seconds for own in times.values() for seconds in own.values() if seconds]
    if len(times) < 2 or len({row["problem"] for row in rows}) < 2 or not known:
        return None
    (first, *others), styles, unsolved = list(times)[: MOST_PANELS + 1], _styles(rows), UNSOLVED * max(known)
    ends, across = (min(known) / 1.5, unsolved * 1.5), min(len(others), PANELS_A_ROW)
    down = math.ceil(len(others) / across)
    figure = Figure(figsize=(3.3 * across, 3.2 * down), layout="constrained")
    for at, other in enumerate(others):
        axes, both = figure.add_subplot(down, across, at + 1), [name for name in times[first] if name in times[other]]
        xs, ys = ([times[sampler][name] or unsolved for name in both] for sampler in (first, other))
        axes.scatter(xs, ys, s=18, color=styles[other][0], marker=styles[other][1], alpha=0.7)
        axes.plot(ends, ends, color="grey", linewidth=0.8)
        axes.plot([ends[0], unsolved, unsolved], [unsolved, unsolved, ends[0]], ":", color="grey", linewidth=0.8)
        axes.set(xlim=ends, ylim=ends, xlabel=f"{plain_text(first)}, seconds", ylabel=f"{plain_text(other)}, seconds")
        log_axis(axes, "x", is_crowded=True)
        log_axis(axes, "y", is_crowded=True)
    return png_of(figure)


def shift_against_speed(rows: list[Result]) -> bytes | None:
    if not (judged := by_sampler(list(filter(is_judged, rows)))):
        return None
    axes, styles, means = (figure := Figure(figsize=(7.5, 4.2), layout="constrained")).subplots(), _styles(rows), []
    for name, runs in judged.items():
        colour, marker = styles[name]
        speeds, shifts = [run["samples"] / run["seconds"] for run in runs], [run["shift"] for run in runs]
        faces = [colour if is_biased(run) else "none" for run in runs]
        axes.scatter(speeds, shifts, s=16, marker=marker, edgecolors=colour, facecolors=faces, alpha=0.55)
        centre = np.exp(np.log(speeds).mean()), np.mean(shifts)
        means.append(axes.scatter(*centre, s=130, marker=marker, color=colour, edgecolors="white", zorder=3))
    log_axis(axes, "x")
    axes.set(xlabel="samples a second, with preparation", ylabel="shift of a value's frequency")
    figure.legend(means, map(plain_text, judged), loc="outside right center", fontsize=9, frameon=False)
    return png_of(figure)
