"""An encoding of your own: Gray code, in which neighbouring values differ in one bit."""

import cnfsample as cs


class Gray:
    def codewords(self, size: int) -> list[list[bool]]:
        places = range((size - 1).bit_length())
        return [[bool((rank ^ rank >> 1) >> place & 1) for place in places] for rank in range(size)]


model = cs.Model()
x, y = model.int("x", 1, 6), model.int("y", 1, 6)
model.add(x + y == 7, x < y)

assert len(cs.encode(model, Gray()).shown) == 6
assert cs.count(model, encoding=Gray()) == 3
print(list(cs.sample(model, 3, seed=1, encoding=Gray(), distinct=True)))
