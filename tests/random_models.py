"""Random small models, each built twice: as expressions, and as plain Python that shares nothing with them."""

import operator
import random

from support import brute_force

import cnfsample as cs

COMPARISONS = [operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge]


def truncated(a, b):
    return int(a / b) if abs(a) < 2**50 else abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


def at_index(index, *items):
    if not 0 <= index < len(items):
        raise IndexError
    return items[index]


NUMERIC = [  # arity, symbolic, plain
    *((2, op, op) for op in (operator.add, operator.sub, operator.mul, operator.floordiv, operator.mod)),
    (2, cs.div, truncated),
    (2, cs.mod, lambda a, b: a - b * truncated(a, b)),
    (1, abs, abs),
    (1, lambda a: a**2, lambda a: a**2),
    (3, cs.min, min),
    (2, cs.max, max),
    (4, lambda a, b, c, d: 3 * a - 2 * b + c + 7 * d, lambda a, b, c, d: 3 * a - 2 * b + c + 7 * d),
    (3, lambda a, b, c: cs.count_of([a, b], c), lambda a, b, c: [a, b].count(c)),
    (3, lambda *items: cs.n_values(items), lambda *items: len(set(items))),
]
LOGICAL = [
    (operator.and_, operator.and_),
    (operator.or_, operator.or_),
    (operator.xor, operator.xor),
    (operator.eq, operator.eq),
    (lambda a, b: a.implies(b), lambda a, b: b or not a),
    (lambda a, b: ~a & b, lambda a, b: b and not a),
]


class RandomModel:
    def __init__(self, seed, offset=0):
        self.rng, self.model = random.Random(seed), cs.Model()
        self.domains, self.variables = [], []
        for number in range(self.rng.randint(2, 4)):
            if self.rng.random() < 0.2:
                self.domains.append([0, 1])
                self.variables.append(self.model.bool(f"b{number}"))
            else:
                values = self.rng.sample(range(-4, 7), self.rng.randint(1, 5))
                self.domains.append(sorted(value + offset for value in values))
                self.variables.append(self.model.int(f"x{number}", values=self.domains[-1]))
        pairs = [self.condition(2) for _ in range(self.rng.randint(1, 2))]
        self.constraints = [expr for expr, _ in pairs]
        self.model.add(self.constraints)
        self.solutions = brute_force(self.domains, lambda *values: all(plain(values) for _, plain in pairs))

    def number(self, depth):
        roll = self.rng.random()
        if depth == 0 or roll < 0.3:
            at = self.rng.randrange(len(self.variables))
            return self.variables[at] + 0, lambda values: values[at]
        if roll < 0.4:
            constant = self.rng.randint(-3, 5)
            return cs.sum([constant]), lambda values: constant
        if roll < 0.48:
            (test, holds), (a, first), (b, second) = self.condition(depth - 1), self.number(depth - 1), self.number(0)
            return cs.where(test, a, b), lambda values: first(values) if holds(values) else second(values)
        if roll < 0.56:
            exprs, plains = zip(*(self.number(depth - 1) for _ in range(4)))
            return cs.element(exprs[1:], exprs[0]), lambda values: at_index(plains[0](values), *plains[1:])(values)
        if roll < 0.6:
            test, holds = self.condition(depth - 1)
            return test + 0, lambda values: int(holds(values))
        arity, symbolic, plain = self.rng.choice(NUMERIC)
        exprs, plains = zip(*(self.number(depth - 1) for _ in range(arity)))
        return symbolic(*exprs), lambda values: plain(*(part(values) for part in plains))

    def condition(self, depth):
        roll = self.rng.random()
        if depth and roll < 0.25:
            symbolic, plain = self.rng.choice(LOGICAL)
            (a, first), (b, second) = self.condition(depth - 1), self.condition(depth - 1)
            return symbolic(a, b), lambda values: plain(first(values), second(values))
        arity, symbolic, plain = self.relation(roll)
        exprs, plains = zip(*(self.number(depth if arity < 3 else min(depth, 1)) for _ in range(arity)))

        def holds(values):
            try:
                return bool(plain(*(part(values) for part in plains)))
            except (ZeroDivisionError, IndexError):  # undefined makes the nearest comparison false
                return False

        return symbolic(*exprs), holds

    def relation(self, roll):
        if roll < 0.75:
            compare = self.rng.choice(COMPARISONS)
            return 2, compare, compare
        if roll < 0.8:
            members = self.rng.sample(range(-4, 7), 5)
            return 1, lambda a: a.isin(members), members.__contains__
        if roll < 0.87:
            return 3, cs.all_different, lambda *items: len(set(items)) == 3
        arity, negative, entries = self.rng.randint(1, 3), self.rng.random() < 0.4, list(range(-3, 5))
        entries += ["*"] * 3 * (self.rng.random() < 0.4)
        rows = [self.rng.choices(entries, k=arity) for _ in range(self.rng.randint(0, 5**arity))]

        def listed(*items):
            return any(all(entry in ("*", item) for entry, item in zip(row, items)) for row in rows) != negative

        return arity, lambda *items: cs.table(items, rows, negative=negative), listed


def random_cnf(seed):
    """Clauses, the number of variables, the shown ones, and XORs."""
    rng = random.Random(seed)
    variables = rng.randint(1, 18) if rng.random() < 0.3 else rng.randint(15, 18)

    def literals(count):
        return [rng.choice((1, -1)) * rng.randint(1, variables) for _ in range(count)]

    clauses = [
        literals(rng.choice((1, 2, 2, 2, 3, 3, 3, 3, 3, 3, 4, 4, 6))) for _ in range(rng.randint(0, 2 * variables))
    ]
    shown = sorted(rng.sample(range(1, variables + 1), rng.randint(0, variables))) if rng.random() < 0.6 else None
    return clauses, variables, shown, [literals(rng.randint(1, 7)) for _ in range(rng.choice((0, 0, 1, 3)))]
