"""A comparison as one HTML page that needs no other file."""

from __future__ import annotations

import base64
import warnings
from collections.abc import Iterable, Sequence
from html import escape
from importlib.util import find_spec

from cnfsample.errors import InputWarning
from cnfsample.experiments.summary import HEADINGS, Result, as_latex, as_markdown, cells, summary_table
from cnfsample.formats.destination import write_whole

MOST_PICTURED = 8  # problems, for each to get pictures of its own
SUMMARY_CAPTION = (
    "A problem is solved if all its samples came in time, and none is invalid. A run is judged if it has 100 samples "
    "and an exact sampler finished, and biased if its p-value is under 0.01. The shift is the typical error in a "
    "value's frequency, less sampling noise; it is the mean over the judged runs."
)
OVERALL = {
    "solved_in_time": ("Problems solved against time", "Preparation is included. Higher and further left is better."),
    "head_to_head": (
        "One sampler against another",
        "Each point is a problem. Above the diagonal, the first sampler is quicker. A point on a dotted line was not "
        "solved.",
    ),
    "shift_against_speed": (
        "Bias against speed",
        "Each small point is a run, and is hollow if its bias is not significant. A large one is a sampler's mean. "
        "Lower and further right is better.",
    ),
}
SECTIONS = {  # for each problem
    "p_values": (
        "The χ² test as samples add up",
        "A uniform sampler wanders near the top; a biased one falls without end. At most five runs of a method "
        "are drawn, from its best to its worst.",
    ),
    "heat_maps": ("Time of table sampling", "Milliseconds a sample, as κ, v and p vary."),
    "times": ("Time against RandomVarDom", "Preparation is not included."),
    "bias_against_speed": (
        "Bias over whole solutions",
        "Bias is half the root of the χ² divergence, less sampling noise: it estimates an upper bound on the "
        "total variation. Lower and further right is better.",
    ),
    "encoding_sizes": ("Encoding sizes", "Before simplification."),
}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; margin: 2rem auto; max-width: 110rem; padding: 0 1rem; color: #1c1c1c }
h2 { margin-top: 2.2rem } p { max-width: 50rem } img { max-width: 100%; vertical-align: top; margin: .4rem 0 }
.scroll, pre { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #ddd; text-align: left; white-space: nowrap }
.runs :is(th, td):nth-child(n+4):nth-child(-n+11), .summary :is(th, td):nth-child(n+2) { text-align: right }
tbody tr:hover, pre { background: #f3f3f3 } pre { padding: .6rem; user-select: all } details { margin: .5rem 0 }
"""


def _pictures(rows: list[Result]) -> list[str]:
    if find_spec("matplotlib") is None:
        advice = "the report has no pictures: install cnfsample with the extra [plot]"
        warnings.warn(advice, InputWarning, stacklevel=2)
        return [f"<p>{advice.capitalize()}, and run the comparison again; finished rows are reused.</p>"]
    from cnfsample.experiments import overall_plots, plots

    problems = dict.fromkeys(row["problem"] for row in rows)
    by_problem = {name: [row for row in rows if row["problem"] == name] for name in problems}
    parts = []
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # letters that the font lacks
        for function, texts in OVERALL.items():
            parts += _section(*texts, {"all problems": getattr(overall_plots, function)(rows)})
        for function, texts in SECTIONS.items() if len(problems) <= MOST_PICTURED else ():
            parts += _section(*texts, {name: getattr(plots, function)(own) for name, own in by_problem.items()})
    return parts


def _section(title: str, caption: str, pictures: dict[str, bytes | None]) -> list[str]:
    images = [
        f'<img alt="{title}: {escape(name)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        for name, png in pictures.items()
        if png
    ]
    return [f"<h2>{title}</h2><p>{caption}</p>", *images] if images else []


def _table(kind: str, headings: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "\n".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in line) + "</tr>" for line in lines)
    return (
        f'<div class="scroll"><table class="{kind}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    )


def write_report(path: str, rows: list[Result]) -> None:
    summary = summary_table(rows)
    sources = {"Markdown": as_markdown(summary), "LaTeX": as_latex(summary)}
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f"<title>cnfsample comparison</title><style>{_STYLE}</style><h1>cnfsample comparison</h1>",
        f"<h2>Summary</h2><p>{SUMMARY_CAPTION}</p>",
        _table("summary", summary[0], summary[1:]),
        *(
            f"<details><summary>As {name}</summary><pre>{escape(text)}</pre></details>"
            for name, text in sources.items()
        ),
        *_pictures(rows),
        "<h2>All runs</h2>",
        _table("runs", HEADINGS, (cells(row, rows) for row in rows)),
        "</html>\n",
    ]
    write_whole(path, "\n".join(parts).encode(errors="replace"))
