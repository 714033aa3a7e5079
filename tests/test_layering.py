"""The layout of docs/architecture.md, counting the imports inside functions too."""

import ast
import graphlib
import subprocess
import sys

from support import ROOT

import cnfsample as cs
from cnfsample.plan.table import METHODS

LAYERS = ["errors", "limits", "clock", "stops", "compiled", "process", "values", "cnf", "samples", "model", "sat"]
LAYERS += ["presolve", "formats", "tables", "encode", "views", "search", "methods", "plan", "shape"]
LAYERS += ["run", "store", "api", "belief", "exchange", "covers", "experiments", "generators", "public", "cli"]
NATIVE = ("pysat.solvers", "pysat.process", "pysolvers", "pycryptosat", "py_d4", "pyganak", "pycmsgen")
SHARED_BY_METHODS = ("common", "nets", "offer", "options", "part")
PATHS = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "cnfsample").rglob("*.py")}
MODULES = {name.removesuffix(".__init__"): path for name, path in PATHS.items()}


def imported_by(module):
    """Each name, with whether it is imported inside a function."""
    tree = ast.parse(MODULES[module].read_text())
    late = {inner for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) for inner in ast.walk(node)}
    for node in ast.walk(tree):
        for alias in node.names if isinstance(node, (ast.Import, ast.ImportFrom)) else ():
            name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
            yield name if name in MODULES or isinstance(node, ast.Import) else node.module, node in late


EDGES = [(module, name, late) for module in MODULES if module != "cnfsample" for name, late in imported_by(module)]
OWN = [(a.split(".")[1:], b.split(".")[1:]) for a, b, _ in EDGES if b in MODULES and b != "cnfsample"]


def test_each_layer_imports_only_from_those_before_it():
    used = {(a[0], b[0]) for a, b in OWN if a != ["__main__"]}
    assert ("methods", "sat") in used
    assert not [(a, b) for a, b in used if LAYERS.index(b) > LAYERS.index(a)]


def test_there_is_no_cycle():
    graph = graphlib.TopologicalSorter()
    for module, name, _ in EDGES:
        graph.add(module, name)
    assert len(list(graph.static_order())) > len(MODULES) / 2


def test_no_method_reaches_into_another():
    inside = [(a[1], b[1]) for a, b in OWN if a[0] == b[0] == "methods"]
    assert inside and not [(a, b) for a, b in inside if a != b and b not in SHARED_BY_METHODS]


def test_every_row_of_the_table_has_its_modules():
    for way in (way for method in METHODS.values() for way in (method.formulas, method.models) if way):
        assert callable(way.load().prepare) and (way.turn is None or callable(way.load().offers))


def test_a_late_import_spares_a_small_job_something():
    """What a small formula loads anyway must be imported at the top."""
    script = (
        "import sys, cnfsample.cli.sample, cnfsample; cnfsample.sample(sys.argv[1], timeout=60); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, ROOT / "examples" / "laptop.cnf"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert not loaded & {"scipy", "cnfsample.model.model", "cnfsample.encode.encoder", "cnfsample.store.saved"}
    readers = {"cnfsample.formats.dimacs"}  # each format is loaded only for its own files
    assert not [(a, b) for a, b, late in EDGES if late and b in MODULES and b in loaded - readers]


def test_only_sat_imports_native_solvers():
    assert {module.split(".")[1] for module, name, _ in EDGES if name.startswith(NATIVE)} == {"sat"}


def test_only_the_model_layer_touches_its_private_members():
    """Whatever reaches into a builder, or copies its members by hand, forgets the next one that is added."""

    def private_members(module, of_self):
        for node in ast.walk(ast.parse(MODULES[module].read_text())):
            if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.startswith("__"):
                yield from [node.attr] * (of_self == (getattr(node.value, "id", "") == "self"))

    inside = [module for module in MODULES if module.startswith("cnfsample.model.")]
    private = {name for module in inside for name in private_members(module, of_self=True)}
    assert {"_draft", "_wrappers", "_declared"} <= private
    outside = MODULES.keys() - inside
    assert not [(module, name) for module in outside for name in private_members(module, False) if name in private]


def test_only_readers_and_builders_see_a_draft_or_a_model():
    """All that comes after them reads a `Problem`."""
    users = {a[0] for a, b in OWN if b in (["model", "model"], ["model", "draft"])}
    assert users == {"model", "formats", "generators", "public"}


def test_every_public_name_is_documented():
    page = "".join(path.read_text() for path in (ROOT / "docs").rglob("*.md"))
    assert [name for name in cs.__all__ if f"`{name}" not in page and f"cs.{name}" not in page] == []
    assert all(getattr(cs, name).__doc__ for name in cs.__all__)
