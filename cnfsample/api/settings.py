"""The parameters that public functions share, each listed and described once."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypedDict, TypeVar

from cnfsample.api.docstrings import entries, with_arguments
from cnfsample.errors import UsageError, refuse_unknown_options
from cnfsample.plan.table import AUTO

if TYPE_CHECKING:
    from cnfsample.encode.integers import Encoding

Function = TypeVar("Function", bound=Callable[..., object])


class Selection(TypedDict, total=False):
    show: object
    assume: object
    gap: float | str | None
    objective_bound: float | None
    ignore_objective: bool
    optimum_timeout: float | None
    default_bounds: tuple[float, float] | None


class CoverSettings(Selection, total=False):
    presolve: bool | None
    negative: object
    groups: object


class CountSettings(Selection, total=False):
    presolve: bool | None
    encoding: str | Encoding | None
    compress: str | None
    guarantee: str | None
    compile_timeout: float | None
    settle: str | None
    max_bias: float | None
    i_bound: int | None
    mini_bucket: str | None


class Settings(CountSettings, total=False):
    epsilon: float | None
    per_cell: int | None
    kappa: int | None
    arity: int | None
    prob: float | None
    dichotomic: bool | None
    table_share: float | None
    depth: int | None
    rejection: bool | None


DESCRIPTIONS = entries("""\
    problem: A `Model`, the path of a file, what `load` returned, a pysat `CNF`, a list of clauses
        such as `[[1, -2], [2, 3]]`, or a model of z3, OR-Tools or CPMpy.
    method: How to draw. The default, `"auto"`, chooses a method for each independent part of the
        problem. The exact methods are `"enumerate"`, `"compile"`, `"reject"`, `"bucket"` and
        `"boxes"`. The others, with weaker guarantees, are `"xor"`, `"hybrid"`, `"particles"`,
        `"walk"`, `"table"`, `"random"`, `"cmsgen"` and `"solver"`.
    seed: An integer of at least 0, or a numpy `Generator` to take one from. By default a random
        seed is picked. The same seed, problem and options give the same result, unless the clock
        decided something, as when `auto` races methods. The `notes` of the sampler's report then
        say so, and how to repeat the run.
    given: A condition that every sample must meet. It is a dict from shown variables, or their
        names, to values, ranges or sets; or a list of expressions, of `"name=value"` texts or of
        literals such as `-3`. Expressions need the model itself, not a formula or a saved sampler.
    distinct: If true, the call gives no solution twice. If too few solutions exist, it gives all of
        them, with an `InputWarning`.
    jobs: How many processes draw. By default all cores are used once that pays. The samples are the
        same with any number.
    executor: A `concurrent.futures` executor or a Dask client that draws the same samples, in place
        of `jobs` processes.
    timeout: The most seconds that the call may take before it raises `TimedOut`. By default there
        is no limit.
    full: If true, each sample also has values for the hidden variables. They extend it to a whole
        solution, but are not uniform.
    expected_samples: How many samples you mean to draw in all. It tells `auto` how long a quicker
        or stronger sampler is worth waiting for.
    savable: If true, only methods whose samplers can be saved are used.
    show: The variables that make a solution; the others are hidden, and need only have some value.
        It is a list of variables, arrays or names, or a text such as `"x,y[2]"`. In a model, `*` in a
        name stands for any text, and `"integers"` for all that is not real. A formula also takes
        numbers, as in `"1-9,12"`. By default the problem says which are shown.
    assume: Values to fix before anything is prepared: a dict from variables, or their names, to
        values; or a list of `"name=value"` texts or of literals such as `-3`. With an objective,
        the optimum is found first, without them.
    gap: For a problem with an objective, how far from the optimum a solution may be: a number, or
        a share of the optimum's size such as `"5%"`. The default is 0, which keeps only the optimal
        ones.
    objective_bound: Keeps the solutions whose objective is at least as good as this number, in
        place of `gap`. The optimum is not sought.
    ignore_objective: If true, all solutions count, whatever their objective. It goes with neither
        `gap` nor `objective_bound`.
    optimum_timeout: The seconds after which the best solution so far stands in for the optimum, with
        an `OptimumWarning`. For samples the default is half of `timeout`, or 60 without one. Counts,
        covers, audits and saved samplers wait for the proof by default.
    default_bounds: A pair `(low, high)` that bounds each variable of an SMT-LIB, MPS or LP file,
        or of a z3 model, for which the constraints give no bounds.
    presolve: Whether to look for structure in the problem, and rewrite it to show that. It changes
        the speed and which methods apply, but never the solutions or their weights. By default it
        is done, except where `auto` has a small model.
    negative: Values that should be refused, as a dict from variables, or their names, to a value or a
        list of them. A row has at most one, and a combination without one counts only in a row without
        one, unless no such row can have it.
    groups: Variables that have a strength of their own, as a list of pairs such as `([a, b, c], 3)`. A
        strength below `t` leaves out the combinations with more of the group's variables than that.
    encoding: How a model's integers become CNF: `"auto"` (the default), `"direct"`, `"order"`,
        `"log"`, or an `Encoding` of your own. It changes the speed, but never a count. Naming one
        keeps the method `auto` from the methods that need none.
    compress: Whether table constraints are compressed to smart tables as they are encoded: `"auto"`
        (the default), `"always"` or `"never"`.
    guarantee: The weakest guarantee to accept. From the strongest, they are `"exact"`,
        `"almost-uniform"`, `"bounded"`, `"estimated"`, `"converged"` and `"any"`. The default for
        `auto` is `"converged"`. A method that you name is held to a guarantee only if you give one.
    compile_timeout: Makes `auto` wait this many seconds for the compiler d4, and no longer. By
        default d4 races the other methods.
    settle: Makes `auto` repeat the choices of a run in which the clock decided. Pass the text that
        the notes of that run give.
    max_bias: The total-variation distance from uniform to aim under, at least 0.001 and below 1.
        The default is 0.01 for `particles`, and 0.05 for `hybrid`. `auto` passes it on to them.
    i_bound: Makes `bucket` use mini-buckets of at most this many variables, which need less memory.
        A count is then only a bound or an estimate.
    mini_bucket: How `bucket` eliminates a variable under `i_bound`. With `"max"` (the default) or
        `"sum"` a count is an upper bound, with `"min"` a lower bound, and with `"mean"` an
        estimate.
    epsilon: The tolerance ε of `xor`, also where `auto` chooses it. Each solution's chance is
        within a factor of about 1 + ε of uniform. It must be above 6.84, and the default is 16.
    per_cell: How many samples `xor` takes from each cell of solutions that its random XORs cut out.
        The default is 1. More are quicker, but are not independent.
    kappa: The size κ of a cell of solutions, at least 2. `table` adds tables until fewer solutions
        than this are left, and its default is 16. By default `hybrid` calibrates it.
    arity: How many variables each random table of `table` and `hybrid` has. By default the method
        chooses.
    prob: The chance that a random table of `table` or `hybrid` keeps each tuple, above 0 and below
        1. The default is 1/32.
    dichotomic: If false, `table` adds its tables one at a time. By default it adds them in batches.
    table_share: The share of the cutting that `hybrid` does by tables, from 0 for only XORs to 1
        for only tables. By default it is calibrated.
    depth: How many times `hybrid` halves the solutions to make a cell. By default it is calibrated.
    rejection: If false, `bucket` under `i_bound` keeps the bias of its mini-buckets, and is
        `heuristic`. By default it rejects draws so as to be exact, which can be very slow.
""")


def refuse_settings_of_a_sampler(method: str, settings: Mapping[str, object]) -> None:
    """For a function that is given a prepared `Sampler` in place of a problem."""
    given = [name for name, value in settings.items() if value is not None and value is not False]
    refuse_unknown_options(settings.keys() - {*Settings.__annotations__, "full", "expected_samples", "savable"})
    if given or method != AUTO:
        name = given[0] if given else "method"
        raise UsageError(f"a Sampler has its method and options already; give {name} when you make it")


def described(function: Function) -> Function:
    """Add to a function's docstring the shared parameters that it does not describe in words of its own."""
    if function.__doc__:  # `python -OO` leaves none
        function.__doc__ = with_arguments(function.__doc__, inspect.signature(function).parameters, DESCRIPTIONS)
    return function


def spelt_out(settings: type) -> Callable[[Function], Function]:
    """Show the keywords of a function's `**settings` in its signature and its docstring, for `help` and for editors."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *named, _ = signature.parameters.values()
        keywords = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind.__forward_arg__)
            for name, kind in settings.__annotations__.items()
            if name not in signature.parameters
        ]
        function.__dict__["__signature__"] = signature.replace(parameters=named + keywords)
        return described(function)

    return decorate
