"""Seeded random MiniZinc models, beside Gecode: `python tests/random_minizinc.py N` compares N of them."""

import json
import random
import re
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import cnfsample as cs

GLOBALS = [
    "alldifferent([{i}, {i}, {i}])",
    "table([{i}, {i}], [|1,2|2,3|0,1|3,3|])",
    "count([{i}, {i}, {i}], {i}) = 1",
    "lex_less([{i}, {i}], [{i}, {i}])",
    "nvalue([{i}, {i}, {i}]) = 2",
    "increasing([{i}, {i}])",
    "alldifferent_except_0([{i}, {i}, {i}])",
    "cumulative([{i}, {i}], [2, 1], [1, 1], 1)",
    "member([{i}, {i}], {i})",
]


class RandomMiniZinc:
    def __init__(self, seed, records=False):
        self.rng = rng = random.Random(seed)
        self.integers, self.conditions, self.declarations = ["x"], [], [["var 0..3: x", ""]]
        kinds = [self.plain, self.alias, self.enum, self.set, self.optional, self.matrix, self.derived, self.unbounded]
        for number in range(rng.randint(1, 3)):
            rng.choice(kinds + [self.record] * 2 * records)(f"v{number}")
        if rng.random() < 0.5:  # some outputs are chosen, and the other variables hidden
            for declaration in rng.sample(self.declarations, rng.randint(1, len(self.declarations))):
                declaration[0] += " :: add_to_output"
        lines = ['include "globals.mzn";', "enum E = {red, green, blue};"]
        lines += [f"{head}{rest};" for head, rest in self.declarations]
        lines += [f"constraint {self.condition(2)};" for _ in range(rng.randint(1, 2))]
        self.text = "\n".join([*lines, "solve satisfy;", ""])

    def declare(self, head, rest, integers, conditions=()):
        self.declarations.append([head, rest])
        self.integers += integers
        self.conditions += conditions

    def plain(self, name):
        self.declare(f"var {self.rng.choice(['-2..2', '{1, 3, 4}', '2..2'])}: {name}", "", [name])

    def alias(self, name):
        self.declare(f"var 1..3: {name}", f"; constraint {name} = {self.rng.choice(self.integers)}", [name])

    def enum(self, name):
        self.declare(f"var E: {name}", "", [f"[3, 1, 2][{name}]"], [f"{name} = green", f"{name} < blue"])

    def set(self, name):
        of_enum = self.rng.random() < 0.4
        conditions = [f"red in {name}"] if of_enum else [f"{self.number(0)} in {name}", f"{name} subset {{0, 2}}"]
        self.declare(f"var set of {'E' if of_enum else '0..2'}: {name}", "", [f"card({name})"], conditions)

    def optional(self, name):
        kind, value = self.rng.choice([("1..2", "2"), ("-1..1", "0"), ("bool", "true"), ("E", "blue")])
        integers = [f"({name} default 3)"] if ".." in kind else []
        self.declare(f"var opt {kind}: {name}", "", integers, [f"absent({name})", f"{name} = {value}"])

    def matrix(self, name):
        axes, cells = self.rng.choice(
            [("0..1", ["0", "1", "x"]), ("1..2, 0..1", ["1, 0", "2, x"]), ("E", ["red", "blue"])]
        )
        self.declare(f"array[{axes}] of var 1..2: {name}", "", [f"{name}[{cell}]" for cell in cells])

    def derived(self, name):
        kind, value = self.rng.choice(
            [
                ("var int", self.number(2)),
                ("var bool", self.condition(1)),
                ("array[1..2] of var int", f"[{self.number(1)}, 7]"),
                ("var float", f"({self.number(0)}) / 4"),
                ("set of int", "{2, 5}"),
                ("string", '"a \\"b\\""'),
            ]
        )
        self.declare(f"{kind}: {name}", f" = {value}", [name] if kind == "var int" else [])

    def unbounded(self, name):
        a, b = self.number(0), self.number(0)
        bounded = [f"{name} = {a} \\/ {name} = 7", f"if {self.condition(0)} then {name} = {a} else {name} = {b} endif"]
        self.declare(f"var int: {name}", f"; constraint {self.rng.choice(bounded)}", [name])

    def record(self, name):
        kind, integers, conditions = self.rng.choice(
            [
                ("var record(1..2: a, bool: b)", [".a"], [".b"]),
                ("array[0..1] of tuple(var 1..2, var opt 1..1)", ["[0].1", "[1].1"], ["[1].2 = 1"]),
                ("record(array[1..2] of var E: p, tuple(var 0..1): q)", [".q.1"], [".p[1] = red"]),
            ]
        )
        self.declare(f"{kind}: {name}", "", [name + part for part in integers], [name + part for part in conditions])

    def number(self, depth):
        if depth == 0 or self.rng.random() < 0.3:
            return self.rng.choice([*self.integers, *self.integers, "1", "2"])
        a, b = self.number(depth - 1), self.number(depth - 1)
        operations = [f"({a} {operator} {b})" for operator in ("+", "-", "*", "div", "mod")]
        choice = f"if {self.condition(0)} then {a} else {b} endif"
        return self.rng.choice([*operations, f"abs({a})", f"max({a}, {b})", f"[2, {a}, 0][{b}]", choice])

    def condition(self, depth):
        roll, compare = self.rng.random(), self.rng.choice(["=", "!=", "<", "<=", ">="])
        if depth and roll < 0.35:
            connective = self.rng.choice(["\\/", "->", "<->", "xor"])
            return f"(({self.condition(depth - 1)}) {connective} ({self.condition(depth - 1)}))"
        if depth == 2 and roll < 0.55:
            pieces = self.rng.choice(GLOBALS).split("{i}")
            return pieces[0] + "".join(self.number(0) + piece for piece in pieces[1:])
        # Quarters, which doubles hold exactly; never reified, since Gecode then takes a tie both ways.
        if depth == 2 and roll < 0.65:
            return f"0.25 * {self.number(0)} {self.rng.choice(['=', '<=', '>='])} {self.number(0)} / 2"
        if self.conditions and roll < 0.75:
            return self.rng.choice(self.conditions)
        return f"{self.number(min(depth, 1))} {compare} {self.number(min(depth, 1))}"


def plain(value):
    """MiniZinc's JSON as cnfsample spells it."""
    if isinstance(value, list):
        return [plain(item) for item in value]
    if not isinstance(value, dict):
        return value + 0.0 if isinstance(value, float) else value
    if "set" in value:
        return [x for m in value["set"] for x in (range(m[0], m[1] + 1) if isinstance(m, list) else [plain(m)])]
    if value.keys() == {"c", "e"}:
        return f"{value['c']}({plain(value['e'])})"
    return value["e"] if value.keys() == {"e"} else {name: plain(member) for name, member in value.items()}


def gecode_solutions(path):
    """With the standard decompositions, sets too: Gecode's own order of sets is not the one that MiniZinc defines."""
    (no_sets := path.with_name("no_sets.mzn")).write_text('include "nosets.mzn";')
    # Gecode would try billions of values of an unbounded variable.
    (finite := path.with_name("finite.mzn")).write_text(
        re.sub(r"var int(: \w+(?: :: \w+)?;)", r"var -99..99\1", path.read_text())
    )
    command = ["minizinc", "--solver", "gecode", "-G", "std", "-a", "--output-mode", "json", "-t", "5000"]
    output = subprocess.run([*command, finite, no_sets], capture_output=True, text=True, check=True).stdout
    if "==========" not in output and "UNSATISFIABLE" not in output:
        raise subprocess.SubprocessError("Gecode did not finish")
    found = [json.loads(piece) for piece in output.split("----------")[:-1]]
    return sorted({json.dumps({name: plain(value) for name, value in s.items()}, sort_keys=True) for s in found})


def our_solutions(model, **selection):
    total = cs.count(model, **selection)
    samples = cs.sample(model, total, distinct=True, seed=1, **selection) if total else []
    return sorted(json.dumps(sample, sort_keys=True) for sample in samples)


def outcome(path, seed, records):
    path.write_text(RandomMiniZinc(seed, records).text)
    try:
        expected = gecode_solutions(path)
    except subprocess.SubprocessError:
        return "Gecode failed"
    try:
        return "same" if our_solutions(cs.load(path)) == expected else "DIFFERENT"
    except cs.Error as error:
        return f"REFUSED: {error}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    has_records = "version 2.6" not in subprocess.run(["minizinc", "--version"], capture_output=True, text=True).stdout
    tally = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for number in range(*map(int, sys.argv[1:])):
            result = outcome(Path(folder, "model.mzn"), number, has_records)
            tally[result.partition(":")[0]] += 1
            if result[:2].isupper():
                print(number, result, flush=True)
    print(dict(tally))
