"""The log encoding: the bits of x less its least value. Clauses rule out the numbers that are not in the domain."""

import cnfsample as cs

model = cs.Model()
model.int("x", values=[2, 5, 7])
encoded = cs.encode(model, "log")
one, two, four = encoded.shown

assert encoded.decode([one, two, -four]) == {"x": 2 + 1 + 2}
assert cs.count(encoded.cnf) == 3
print(encoded.cnf.clauses)

# No value is ever listed, so 64 bits cost little.
wide = cs.Model()
wide.add(wide.int("x", 0, 2**64 - 1) >= 10**19)
assert cs.count(wide, encoding="log") == 2**64 - 10**19
