"""Every public name, parameter and option is described, the examples run, and docs/reference is up to date."""

import doctest
import inspect
import os
import pydoc
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import click
import pytest
from click.testing import CliRunner
from support import ROOT, call, needs_minizinc, run

import cnfsample as cs
from cnfsample import generators
from cnfsample.api.docstrings import entries
from cnfsample.api.settings import DESCRIPTIONS, Settings
from cnfsample.cli import commands
from cnfsample.limits import DEFAULTS
from cnfsample.plan.table import METHODS, SAMPLING, readers

reference = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / "write_reference.py")))
CLASSES = {name: own for name, own in reference.PUBLIC.items() if inspect.isclass(own)}
MEMBERS = {f"{name}.{own}": it for name, kind in CLASSES.items() for own, it in reference.members(kind).items()}
EVERYTHING = reference.PUBLIC | MEMBERS | {"Sampler.__init__": cs.Sampler.__init__}
FUNCTIONS = {name: own for name, own in EVERYTHING.items() if inspect.isfunction(own)}
COMMANDS = reference.all_commands()


def described(documented, title):
    return entries(dict(reference.sections(documented)).get(title, ""))


def is_prose(text):
    return len(text.split()) > 1 and text.endswith(".")


@pytest.mark.parametrize("file", reference.PAGES)
def test_the_page_is_up_to_date(file):
    is_current = (reference.FOLDER / file).read_text(encoding="utf-8") == reference.PAGES[file]()
    assert is_current, "run: python scripts/write_reference.py"


def test_every_public_name_is_in_one_chapter():
    assert sorted(" ".join(reference.CHAPTERS.values()).split()) == sorted(reference.PUBLIC)


def test_every_docstring_is_in_sentences_under_known_titles():
    for name, documented in EVERYTHING.items():
        assert documented.__doc__, name
        for title, text in reference.sections(documented):
            assert title in ("", "Returns:", "Example:", *reference.TITLES), name
            parts = entries(text).values() if title in reference.TITLES else [text]
            assert title == "Example:" or all(map(is_prose, parts)), name


def test_every_parameter_result_and_error_is_described():
    for name, function in FUNCTIONS.items():
        assert list(described(function, "Args:")) == [own.name for own in reference.parameters(function)], name
        gives_something = inspect.signature(function).return_annotation != "None"
        assert ("Returns:" in dict(reference.sections(function))) == gives_something, name
        assert all(issubclass(getattr(cs, error), cs.Error) for error in described(function, "Raises:")), name


def test_every_attribute_is_described():
    m = cs.Model()
    m.add(m.int("x", 0, 2) != 1)
    samples = cs.sample(m, 200, seed=1)
    audit = cs.audit(m, samples)
    instances = [m, samples, audit, audit.checks[0], cs.Sampler(m), cs.marginals(m), cs.encode(m), cs.TimedOut()]
    instances += [cs.cover(m), cs.coverage(m, samples), cs.belief_network(m), generators.booleans()]
    for instance in instances:
        kinds = [kind for kind in type(instance).__mro__ if kind in CLASSES.values()]
        owned = [*vars(instance), *(name for kind in kinds if kind not in reference.RETURNED for name in vars(kind))]
        methods = {name for kind in kinds for name in reference.members(kind)}
        attributes = {name for name in owned if not name.startswith("_")} - methods
        assert attributes == {name for kind in kinds for name in described(kind, "Attributes:")}, kinds[0]


@pytest.mark.parametrize("documented", [cs.sample, cs.Sampler, cs.marginals, cs.audit])
def test_help_describes_all_the_shared_keywords(documented):
    text = pydoc.render_doc(documented, renderer=pydoc.plaintext)
    for name in Settings.__annotations__:
        assert DESCRIPTIONS[name].splitlines()[0] in text


def test_the_descriptions_agree_with_the_tables_of_methods_and_limits():
    assert all(f'"{method}"' in DESCRIPTIONS["method"] for method in SAMPLING)
    assert all(f"`{name.replace('-', '_')}`" in cs.limits.__doc__ for name in DEFAULTS)
    for option in (option for method in METHODS.values() for option in method.options):
        text, methods = DESCRIPTIONS[option.name], readers(option.name)
        assert all(f'"{choice}"' in text for choice in option.range.choices), option.name
        assert option.name in ("encoding", "compress", "presolve") or all(
            f"`{method}`" in text for method in methods
        ), option.name
        if type(option.default) in (int, float):
            stated = re.findall(r"\b(\d+(?:\.\d+)?)(?:/(\d+))?", text.partition("default")[2])
            assert option.default in [float(top) / float(bottom or 1) for top, bottom in stated], option.name


def test_the_examples_in_docstrings_give_what_they_show():
    tests = [
        doctest.DocTestParser().get_doctest(documented.__doc__, {"cs": cs}, name, None, 0)
        for name, documented in EVERYTHING.items()
    ]
    results = [doctest.DocTestRunner().run(test) for test in tests]
    assert sum(result.attempted for result in results) and not any(result.failed for result in results)


@pytest.mark.slow
def test_all_works_without_docstrings(tmp_path):
    settings = {"env": os.environ | {"PYTHONOPTIMIZE": "2", "PYTHONPYCACHEPREFIX": str(tmp_path)}}
    script = "from cnfsample.public import *; print(sample.__doc__, len(sample([[1, 2]], 3, show=[1])))"
    assert call(sys.executable, "-c", script, **settings) == "None 3\n"
    assert "marginals" in run("--help", **settings).stdout


@pytest.mark.parametrize("name", COMMANDS)
def test_help_describes_every_option_within_80_columns_and_ends_with_examples(name):
    command = COMMANDS[name]
    result = CliRunner().invoke(commands, [*name.split()[1:], "--help"], terminal_width=78)
    assert result.exit_code == 0 and max(map(len, result.output.splitlines())) <= 80
    assert "{choices}" not in result.output and result.output.endswith(f"  {command.examples[-1].line}\n")
    for param in command.params:
        term, text = param.row()
        assert f"\n  {term}" in result.output and "None" not in term and is_prose(text), term
        if isinstance(param.type, click.Choice):
            assert all(f"`{choice}`" in text for choice in param.type.choices), term
        if isinstance(param, click.Option) and not param.is_flag and isinstance(param.default, (int, float)):
            assert f"default is {param.default:,}" in text, term


def test_help_promises_the_same_bytes_only_where_the_clock_did_not_choose():
    text = " ".join(run("sample", "--help").stdout.split())
    assert "the same bytes, unless the clock" in text


def with_marks(name):
    slow = [pytest.mark.slow] * (name.split()[-1] in ("compare", "audit", "cover", "minizinc"))
    return pytest.param(name, marks=slow + [needs_minizinc] * (name == "cnfsample minizinc"))


@pytest.mark.parametrize("name", list(map(with_marks, COMMANDS)))
def test_the_examples_in_help_run(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))  # registering with minizinc writes there
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    assert any(line.startswith(name) for _, line in COMMANDS[name].examples)
    for _, line in COMMANDS[name].examples:
        program, *arguments = shlex.split(line)
        if program == "cnfsample":
            assert "warning" not in run(*arguments).stderr, line
        else:
            assert call(program, *arguments), line
