"""The direct encoding: a Boolean for each value, of which exactly one is true."""

import cnfsample as cs

model = cs.Model()
model.int("x", values=[2, 5, 7])
encoded = cs.encode(model, "direct")
is_2, is_5, is_7 = encoded.shown

assert encoded.decode([-is_2, is_5, -is_7]) == {"x": 5}
assert encoded.decode([-is_2, -is_5, is_7]) == {"x": 7}
assert cs.count(encoded.cnf) == 3
print(encoded.cnf.clauses)
