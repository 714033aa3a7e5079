"""Every public name. `cnfsample` hands them out on first use."""

from cnfsample.api.conflict import conflict
from cnfsample.api.counting import count
from cnfsample.api.diverse import diverse
from cnfsample.api.marginals.compute import marginals
from cnfsample.api.progress import show_progress
from cnfsample.api.sampler import Sampler, sample
from cnfsample.api.writing import write
from cnfsample.belief import belief_network
from cnfsample.covers.covering import Cover, cover
from cnfsample.covers.measuring import Coverage, coverage
from cnfsample.encode.integers import Encoding
from cnfsample.errors import (
    Conflict,
    Error,
    GaveUp,
    InputWarning,
    LimitError,
    NoSolution,
    OptimumWarning,
    RaceWarning,
    TimedOut,
    UsageError,
)
from cnfsample.exchange import encode
from cnfsample.experiments.audit import audit
from cnfsample.experiments.comparison import compare
from cnfsample.formats.load import load
from cnfsample.limits import limits
from cnfsample.model.bitwise import popcount
from cnfsample.model.constraints.automata import mdd, regular
from cnfsample.model.constraints.comparison import (
    all_different,
    all_different_lists,
    all_equal,
    lex,
    ordered,
    precedence,
)
from cnfsample.model.constraints.connection import channel, circuit, subcircuit
from cnfsample.model.constraints.counting import bin_packing, cardinality, count_of, knapsack, n_values
from cnfsample.model.constraints.scheduling import cumulative, no_overlap
from cnfsample.model.constraints.table import table
from cnfsample.model.model import Model
from cnfsample.model.operators import all_of as all
from cnfsample.model.operators import any_of as any
from cnfsample.model.operators import cos, element, exp, log, sin, sqrt, where
from cnfsample.model.operators import divide as div
from cnfsample.model.operators import maximum as max
from cnfsample.model.operators import minimum as min
from cnfsample.model.operators import modulo as mod
from cnfsample.model.operators import total as sum
from cnfsample.samples.drawn import Samples
from cnfsample.tables.compress import compress

__all__ = [
    "Conflict",
    "Cover",
    "Coverage",
    "Encoding",
    "Error",
    "GaveUp",
    "InputWarning",
    "LimitError",
    "Model",
    "NoSolution",
    "OptimumWarning",
    "RaceWarning",
    "Sampler",
    "Samples",
    "TimedOut",
    "UsageError",
    "all",
    "all_different",
    "all_different_lists",
    "all_equal",
    "any",
    "audit",
    "belief_network",
    "bin_packing",
    "cardinality",
    "channel",
    "circuit",
    "compare",
    "compress",
    "conflict",
    "cos",
    "count",
    "count_of",
    "cover",
    "coverage",
    "cumulative",
    "div",
    "diverse",
    "element",
    "encode",
    "exp",
    "knapsack",
    "lex",
    "limits",
    "load",
    "log",
    "marginals",
    "max",
    "mdd",
    "min",
    "mod",
    "n_values",
    "no_overlap",
    "ordered",
    "popcount",
    "precedence",
    "regular",
    "sample",
    "show_progress",
    "sin",
    "sqrt",
    "subcircuit",
    "sum",
    "table",
    "where",
    "write",
]
