"""The codec of a parameter in one of PICT's models, whose values have aliases and may ignore case."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cnfsample.values.cells import unguarded
from cnfsample.values.codecs import Codec, Options, is_plain

STORED_AS = "parameter"
UNDETERMINED = "?"  # of a result that the other values leave open


@dataclass(frozen=True)
class Parameter(Options):
    aliases: Mapping[int, tuple[Hashable, ...]] = field(default_factory=dict)  # a value's other names
    prefix: str = "~"  # of a negative value; a row may leave it out
    ignores_case: bool = True

    def number(self, value: object) -> int | None:
        """An alias as it is spelt goes before a name that differs from it by case, or is an equal number."""
        if isinstance(value, str) and value in self._by_spelling:
            return self._by_spelling[value]
        if (code := super().number(value)) is not None or not isinstance(value, (str, int, float)):
            return code
        text = unguarded(str(value).strip())
        spellings = (text, text.removeprefix(self.prefix).strip(), text.strip('"'))
        return next((self._by_name[key] for key in map(self._key, spellings) if key in self._by_name), None)

    def stored(self) -> list[object]:
        return [STORED_AS, [[code, *names] for code, names in self.aliases.items()], self.prefix, self.ignores_case]

    def _key(self, text: str) -> str:
        return text.upper() if self.ignores_case else text

    @cached_property
    def _by_spelling(self) -> dict[str, int]:
        """Of two values with one name, the one whose first name it is, or else the earlier."""
        names = {str(label): code for code, label in self.labels.items()}
        for code, others in self.aliases.items():
            for name in others:
                names.setdefault(str(name), code)
        return names

    @cached_property
    def _by_name(self) -> dict[str, int]:
        named = list(self._by_spelling.items())
        bare = [(name.removeprefix(self.prefix), code) for name, code in named]
        return {self._key(name): code for name, code in reversed(named + bare)}

    def in_turns(self, codes: np.ndarray) -> tuple[Parameter, np.ndarray]:
        """A column in which each value goes by each of its names in turn, and the codec of that."""
        numbers, turned = {label: code for code, label in self.labels.items()}, codes.copy()
        for code, others in self.aliases.items():
            own = [code, *(numbers.setdefault(name, len(numbers)) for name in others)]
            turned[codes == code] = np.resize(own, np.count_nonzero(codes == code))
        return replace(self, labels={code: label for label, code in numbers.items()}, aliases={}), turned


def parameter_of(stored: object, plain: Codec) -> Parameter | None:
    """From what `stored` gave, and the options. None if that is not a parameter's."""
    match stored:
        case [tag, list(named), str(prefix), bool(ignores_case)] if tag == STORED_AS and plain.has_options:
            aliases = {code: tuple(names) for code, *names in named}
            if aliases.keys() <= plain.labels.keys() and all(is_plain(n) for names in aliases.values() for n in names):
                return Parameter(labels=plain.labels, aliases=aliases, prefix=prefix, ignores_case=ignores_case)
    return None
