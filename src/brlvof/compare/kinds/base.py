"""What every kind of comparison has."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from brlvof.compare.alternatives import Also, Items, Slots, best_of
from brlvof.compare.blocks import Blocks
from brlvof.compare.columns import ColumnPair, Values, read_texts
from brlvof.compare.comparators import Comparator
from brlvof.compare.frequencies import equal_in_block, value_counts, with_equal_pairs_counted, with_frequencies
from brlvof.records.large.extract import Tallies
from brlvof.records.values.spelling import fold, respell
from brlvof.validation import ONE_OR_MORE, Positive, Strict

if TYPE_CHECKING:
    from brlvof.records.files import Files

Dirichlet = Annotated[list[Positive], ONE_OR_MORE, Field(min_length=1)]
Pad = Annotated[int, Field(ge=1, le=100)]  # digits are filled with leading zeros to this length
MAX_CUTS = 50  # lengths, thresholds or distances in one comparison


class FieldSpec(Strict):
    """An entry of a spec's `compare`. Its attributes are its keys, and those with no default are required."""

    kind: str
    prior_m: Dirichlet | None = None
    prior_u: Dirichlet | None = None

    @classmethod
    def required_keys(cls) -> list[str]:
        return [key for key, field in cls.model_fields.items() if field.is_required() and key != "kind"]

    def keys_beyond(self, known: Collection[str]) -> list[str]:
        """The keys that are set, other than these. Whatever imitates a field must not pass over one in silence."""
        keys = self.model_dump(exclude_none=True, by_alias=True)
        return [key for key, value in keys.items() if value is not False and key not in known]

    @property
    @abstractmethod
    def parts(self) -> Sequence["Comparison"]:
        """The comparisons whose levels make up the field's."""


class Stacked(NamedTuple):
    """A comparison with alternatives, as a plain one of two files that have a row for each item."""

    plain: "Comparison"
    files: "Files"
    slots: Slots


class Comparison(FieldSpec):
    """One way to compare one column. A kind adds its keys, defines `compare` and, unless text will do, `read`.

    Those two never meet `also` or `items`: they are given the `stacked` files.
    """

    column: ColumnPair
    also: Also | None = None
    items: Items | None = None

    @model_validator(mode="before")
    @classmethod
    def _several_columns(cls, given: Any) -> Any:
        """In `column: {a: phone, b: [home, cell]}`, the names after a list's first are short for `also`."""
        column = given.get("column") if isinstance(given, dict) else None
        if not isinstance(column, dict):
            return given
        lists = {side: names for side, names in column.items() if isinstance(names, list) and names}
        if not lists:
            return given
        if given.get("also"):
            raise ValueError("list the further columns under 'column' or under 'also', not both")
        also = {side: names[1:] for side, names in lists.items() if names[1:] and side in ("a", "b")}
        return given | {"column": column | {side: names[0] for side, names in lists.items()}, "also": also or None}

    @property
    def parts(self) -> Sequence["Comparison"]:
        return [self]

    @property
    def columns(self) -> list[ColumnPair]:
        """All that it reads. A kind that reads more adds them to these."""
        return self.alternatives

    @property
    def alternatives(self) -> list[ColumnPair]:
        """`column`, and then each column of `also` with the other file's `column`."""
        (a, *more_a), (b, *more_b) = self._names
        return [self.column, *(ColumnPair(a=x, b=b) for x in more_a), *(ColumnPair(a=a, b=x) for x in more_b)]

    @property
    def _names(self) -> tuple[list[str], list[str]]:
        more_a, more_b = (self.also.a or [], self.also.b or []) if self.also else ([], [])
        return list(dict.fromkeys([self.column.a, *more_a])), list(dict.fromkeys([self.column.b, *more_b]))

    @property
    def has_alternatives(self) -> bool:
        return self.also is not None or self.items is not None

    @property
    def _pooled(self) -> ColumnPair:
        a, b = map(" or ".join, self._names)
        return ColumnPair(a=a, b=b)

    @property
    def name(self) -> str:
        return str(self._pooled if self.also else self.column)

    @property
    def plain(self) -> Self:
        """Without alternatives, for the `stacked` files."""
        return self.model_copy(update={"column": self._pooled, "also": None, "items": None})

    def stacked(self, files: "Files") -> Stacked:
        """Comparisons of the same items share the files, and so what has been read from them."""
        from brlvof.records.items import WORDS, ItemTable  # it loads pandas, which reading a spec does without

        plain, items = self.plain, self.items or Items()
        early = tuple(step for step in getattr(self, "ignore", None) or () if step in ("script", "titles"))

        def rewrite(texts: list[str]) -> list[str]:
            """These steps decide what the words are."""
            return respell([fold(text) for text in texts], early)

        def table(side: int, separator: str | None) -> ItemTable:
            name, *beside = ((pair.a, pair.b)[side] for pair in plain.columns)
            names, rewrites = self._names[side], bool(early) and separator == WORDS
            return files.remembered(
                ("items", side, tuple(names), separator, tuple(beside), early if rewrites else ()),
                lambda: ItemTable(files[side], name, names, separator, beside, rewrite if rewrites else None),
            )

        a, b = table(0, items.a), table(1, items.b)
        return Stacked(plain, files.remembered(("stacked", a, b), lambda: files.with_tables(a, b)), (a.slots, b.slots))

    def read(self, files: "Files") -> Values:
        """The column's values in each file: by default folded text, and None where it is missing."""
        return read_texts(files, self.column)

    def values(self, files: "Files") -> Values:
        """What `read` gives, read once for two files and these keys. Nobody may change it.

        Of a record with several items, it has the first.
        """
        if self.has_alternatives:
            plain, items, _ = self.stacked(files)
            a, b = plain.values(items)
            return a[..., : len(files.a)], b[..., : len(files.b)]
        return files.remembered(("values", self.model_dump_json()), lambda: self.read(files))

    @abstractmethod
    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        """The labels of the levels, least agreement first, and a function that gives any pairs theirs."""

    def comparator(self, files: "Files") -> Comparator:
        """Made once for two files and these keys."""
        return files.remembered(("comparator", self.model_dump_json()), lambda: self._comparator(files))

    def _comparator(self, files: "Files") -> Comparator:
        if self.has_alternatives:
            plain, items, slots = self.stacked(files)
            return best_of(plain.comparator(items), slots)
        return self._finished(self._with_whole_totals(files), self._tallies(files))

    def _tallies(self, files: "Files") -> Tallies:
        return files.tallies.of(self.model_dump_json(exclude_none=True, exclude={"frequencies", "prior_m", "prior_u"}))

    def _compare_in(self, files: "Files") -> Comparator:
        """A kind whose levels depend on counts over B takes them from the files' tallies here."""
        return self.compare(*self.values(files))

    def _with_whole_totals(self, files: "Files") -> Comparator:
        """Those of an extract would leave out the records that it lacks. They hold only for the spec's own blocks."""
        comparator, tallies = self._compare_in(files), self._tallies(files)
        if not (count := comparator.totals) or tallies.weights is None:
            return comparator
        name = f"pairs at {comparator.labels}"
        return replace(
            comparator, totals=(lambda b: tallies.get(name, lambda: count(b))) if tallies.has(name) else None
        )

    def _finished(self, comparator: Comparator, tallies: Tallies) -> Comparator:
        return comparator

    def tally(self, files: "Files", blocks: Blocks | None) -> None:
        """Count, in one part of B, all that its comparator will ask of the whole. With no blocks, not the totals."""
        if self.has_alternatives:
            plain, items, _ = self.stacked(files)
            plain.tally(items, None)
        else:
            self._tally(self._with_whole_totals(files), blocks, self._tallies(files))

    def _tally(self, comparator: Comparator, blocks: Blocks | None, tallies: Tallies) -> None:
        if blocks and comparator.totals:
            comparator.totals(blocks)


class ByFrequency(Comparison):
    """A kind whose top level is equality, and whose comparator's first stratum holds the equal pairs."""

    frequencies: bool | None = None

    def _finished(self, comparator: Comparator, tallies: Tallies) -> Comparator:
        return (with_frequencies if self.frequencies else with_equal_pairs_counted)(comparator, tallies)

    def _tally(self, comparator: Comparator, blocks: Blocks | None, tallies: Tallies) -> None:
        super()._tally(comparator, blocks, tallies)
        if self.frequencies:
            value_counts(comparator.strata()[0], tallies)
        if blocks:
            equal_in_block(comparator.strata()[0], blocks, tallies)
