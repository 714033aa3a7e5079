"""The order encoding: a Boolean for each "x <= value" but the last, each implying the next."""

import cnfsample as cs

model = cs.Model()
model.int("x", values=[2, 5, 7])
encoded = cs.encode(model, "order")
at_most_2, at_most_5 = encoded.shown

assert encoded.decode([-at_most_2, at_most_5]) == {"x": 5}
assert encoded.decode([-at_most_2, -at_most_5]) == {"x": 7}
assert cs.count(encoded.cnf) == 3
print(encoded.cnf.clauses)
