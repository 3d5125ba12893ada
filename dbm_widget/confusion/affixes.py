"""Names that differ between a table's axes by a word in any language, as "Aktual_Padi" does."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, product, takewhile
from operator import eq

_MOST_TRIED = 8


@dataclass(frozen=True)
class Affixes:
    """The prefixes, or the suffixes, of the rows' names and the columns'. One may be empty."""

    words: tuple[str, str]
    are_suffixes: bool

    def bare(self, names: Sequence[str], axis: int) -> list[str]:
        remove = str.removesuffix if self.are_suffixes else str.removeprefix
        return [remove(name, self.words[axis]) or name for name in names]


def find_affixes(rows: Sequence[str], columns: Sequence[str]) -> Affixes | None:
    """Find the affixes without which the axes share two names or more, and most of one axis's."""
    best, size = None, min(len(rows), len(columns))
    most = max(len(set(rows) & set(columns)), 1, size // 2)
    candidates = Counter(_candidates(rows[:4], columns) if most < size else ())
    for affixes, _ in candidates.most_common(_MOST_TRIED):
        bare = affixes.bare(rows, 0), affixes.bare(columns, 1)
        # Only a margin or two may lack the affix.
        lacking = [sum(map(eq, *own)) for own in zip((rows, columns), bare, strict=True)]
        shared = len({*map(str.lower, bare[0])} & {*map(str.lower, bare[1])})
        if shared > most and max(compress(lacking, affixes.words)) < 3:
            best, most = affixes, shared
    return best


def _candidates(rows: Sequence[str], columns: Sequence[str]) -> Iterator[Affixes]:
    for row, column, step in product(rows, columns, (1, -1)):
        first, second = row[::step], column[::step]
        size = len(
            [*takewhile(bool, map(eq, *(map(str.lower, reversed(own)) for own in (first, second))))]
        )
        if not size or size == len(row) == len(column):
            continue
        # The affixes may end alike too, as in "Wahr_" and "Vorher_".
        is_whole = not (first[:-size][-1:].isalnum() or second[:-size][-1:].isalnum())
        cut = re.match(r"[\W_]+" if is_whole else r"[^\W_]*[\W_]+|[a-z]+(?=[A-Z\d])", first[-size:])
        if size := size - (cut.end() if cut else 0):
            yield Affixes((first[:-size][::step], second[:-size][::step]), step < 0)
