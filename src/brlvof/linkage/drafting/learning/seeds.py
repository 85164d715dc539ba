"""Where a trial linkage starts: records that share rare words, in whichever columns they stand."""

import itertools
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from anyascii import anyascii
from scipy import sparse

from brlvof.errors import InputError
from brlvof.records.files import Files
from brlvof.records.sides import Rows
from brlvof.records.table import Table

_LONGEST = 200  # characters of a cell that count
_WORD = re.compile(r"\d+\.\d+|[a-z]+|\d+")
_LONG_NUMBER = re.compile(r"\d[\d ().-]{5,}\d")
_SYLLABLE = re.compile(r"(?<=[a-z])(?=[A-Z])")  # as transliteration marks those of Chinese and Korean
_START = "^"  # marks a value's first or last characters, which may pair columns but not records
_PAIRS = 2_000_000  # that the rare words may bring together
_RESCORED = 40  # of a record's pairs, with the common words too
_FINEST = 7  # columns
_TIES = 4  # records that some columns may point to equally


def words_of(text: str) -> set[str]:
    """Its words, the whole without spaces, the end of each long number, and its first and last characters."""
    text = text[:_LONGEST]
    text = (text if text.isascii() else _SYLLABLE.sub(" ", anyascii(text))).lower().replace("'", "").removesuffix(".0")
    found = _WORD.findall(text)
    words = {word.lstrip("0") or "0" for word in found}
    if 1 < len(found) < 5:
        words.add("".join(found))
        words.update(re.sub(r"\D", "", number)[-8:] for number in _LONG_NUMBER.findall(text))
    elif found and found[0].isdigit() and len(found[0]) > 8:
        words.add(found[0][-8:])
    if found and found[-1].isdigit() and len(found[-1]) > 3:
        words.add(_START * 2 + found[-1][-4:])
    if found and (found[0].isalpha() or (found[0].isdigit() and len(found[0]) > 2)):
        words.add(_START + found[0][: 1 if found[0].isalpha() else 3])
    return words


def _cells(table: Table, column: str) -> tuple[np.ndarray, list[set[str]]]:
    """Each row's index into the words of the distinct values, or -1. A date has the same ones however it is spelt."""
    codes, texts = table.distinct(column)
    with suppress(InputError):
        if table.holds_dates(column):
            codes, dates = pd.factorize(table.whole_dates(column).astype("datetime64[s]"))
            spelt = dates.astype("datetime64[D]").astype(str).tolist()
            return codes, [{text, *(part.lstrip("0") for part in text.split("-"))} for text in spelt]
    return codes, [words_of(text) for text in texts]


class ColumnWords(NamedTuple):
    """For each file and each of its columns, which words each record has there."""

    columns: list[dict[str, sparse.csr_array]]
    is_start: np.ndarray  # (words,)

    @classmethod
    def of(cls, files: Files, names: Sequence[Sequence[str]]) -> "ColumnWords":
        cells = {(side, name): _cells(files[side], name) for side in (0, 1) for name in names[side]}
        listed = itertools.chain.from_iterable(sorted(own) for _, values in cells.values() for own in values)
        numbers, words = pd.factorize(np.fromiter(listed, object))
        columns: list[dict[str, sparse.csr_array]] = [{}, {}]
        for (side, name), (codes, values) in cells.items():
            ends = np.cumsum([0, *map(len, values), 0])  # a last value with no words, for -1 to read
            own, numbers = numbers[: ends[-1]], numbers[ends[-1] :]
            by_value = sparse.csr_array((np.ones(len(own), np.float32), own, ends), (len(values) + 1, len(words)))
            columns[side][name] = by_value[codes]
        return cls(columns, np.array([word[0] == _START for word in words], bool))

    def part(self, rows: Rows) -> "ColumnWords":
        columns = [{name: has[rows[side]] for name, has in self.columns[side].items()} for side in (0, 1)]
        return self._replace(columns=columns)

    def of_records(self, side: int, apart: Sequence[str] = ()) -> sparse.csr_array:
        """A file's words. Those of the columns `apart` count only there, since 2 means nothing by itself."""
        columns = dict(zip(self.columns[side], self.without_starts(side), strict=True))
        empty = 0 * next(iter(columns.values()))
        anywhere = sum((has for name, has in columns.items() if name not in apart), empty)
        words = sparse.hstack([anywhere, *(columns[name] for name in apart)], "csr")
        words.eliminate_zeros()
        return words.sign().astype(np.float32)

    def without_starts(self, side: int) -> list[sparse.csr_array]:
        return [has[:, ~self.is_start] for has in self.columns[side].values()]

    def overlap(self, side: int, one: str, other: str) -> float:
        """The share of the first column's words that the record has in the other column too."""
        first, second = (self.columns[side][name].multiply(~self.is_start) for name in (one, other))
        return float(first.multiply(second).sum() / max(first.sum(), 1))

    def shared_bits(self, links: Rows, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(A's columns, B's columns): the rarity of the words that the links share, and what chance would give."""
        by_link, by_word = [], []
        for side, columns in enumerate(self.columns):
            entries = [has[links[side]].tocoo() for has in columns.values()]
            column = np.repeat(np.arange(len(entries)), [own.nnz for own in entries])
            link, word = (np.concatenate([own.coords[axis] for own in entries]).astype(np.int64) for axis in (0, 1))
            by_link.append((link * len(self.is_start) + word, column))
            by_word.append(sparse.csr_array((weight[link], (word, column)), (len(self.is_start), len(entries))))
        bits = np.log2(1 + 2 * weight.sum() / np.maximum(by_word[0].sum(axis=1) + by_word[1].sum(axis=1), 1))
        keys, place = np.unique(np.concatenate([own for own, _ in by_link]), return_inverse=True)
        in_a, in_b = (
            sparse.csr_array((np.ones(len(column)), (places, column)), (len(keys), len(columns)))
            for places, (_, column), columns in zip(
                np.split(place, [len(by_link[0][0])]), by_link, self.columns, strict=True
            )
        )
        link, word = np.divmod(keys, len(self.is_start))
        found = in_a.T @ in_b.multiply((weight[link] * bits[word])[:, None])
        by_chance = by_word[0].T @ by_word[1].multiply(bits[:, None]) / weight.sum()
        return found.toarray(), by_chance.toarray()


def _best_of_rows(scores: sparse.csr_array, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, the column and the value of each row's greatest entries."""
    sizes = np.diff(scores.indptr)
    padded = np.zeros((len(sizes), max(sizes.max(), count + 1)), np.float32)
    padded[np.arange(padded.shape[1]) < sizes[:, None]] = scores.data
    places = np.argpartition(-padded, count, axis=1)[:, :count]
    rows, kept = np.nonzero(places < sizes[:, None])
    entries = scores.indptr[rows] + places[rows, kept]
    return rows, scores.indices[entries], scores.data[entries]


def _rarest(own: sparse.csr_array, n_others: np.ndarray, budget: int) -> sparse.csr_array:
    """Each record's rarest words, as many as lead to no more than so many records of the other file."""
    rows, words = own.tocoo().coords
    order = np.lexsort((n_others[words], rows))
    reached = np.append(0, np.cumsum(n_others[words[order]]))
    kept = order[reached[1:] - reached[own.indptr[rows]] <= budget]
    return sparse.csr_array((own.data[kept], (rows[kept], words[kept])), own.shape)


def likeliest_pairs(
    own: sparse.csr_array, other: sparse.csr_array, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each record of `own`, those of `other` that share most with it: both rows, and the weight of those words."""
    n_own, n_others = (np.bincount(words.indices, minlength=words.shape[1]) for words in (own, other))
    bits = np.log2((own.shape[0] + other.shape[0]) / np.maximum(n_own + n_others, 1)).astype(np.float32)
    length = np.sqrt(other @ bits + 1)  # a long record shares more by chance
    weighted = sparse.csr_array(other.multiply(bits).multiply((length.mean() / length)[:, None]))
    rare = _rarest(own, n_others, _PAIRS // own.shape[0])
    scores = rare @ weighted.T
    if rare.nnz < own.nnz:
        rows, others, _ = _best_of_rows(scores, max(_RESCORED, 2 * count))
        scores = sparse.csr_array((own[rows].multiply(weighted[others]).sum(axis=1), (rows, others)), scores.shape)
    return _best_of_rows(scores, count)


def singled_out(columns: Sequence[sparse.csr_array], other: sparse.csr_array, first: np.ndarray) -> Rows:
    """Pairs that one or two of a record's columns point to by themselves.

    Among the likeliest pairs, the neighbours at an old address crowd out the person who has moved. Each record's
    `first` choice is set aside, so that those with a partner get as many other candidates as those without.
    """
    n_others = np.bincount(other.indices, minlength=other.shape[1])
    bits = np.log2(other.shape[0] / np.maximum(n_others, 1)).astype(np.float32)
    by_word = sparse.csr_array(other.multiply(bits).T)
    finest = sorted(columns, key=lambda has: -(has @ (bits * (n_others > 0))).sum())[:_FINEST]
    scores = [_rarest(has, n_others, _PAIRS // _FINEST // has.shape[0]) @ by_word for has in finest]
    found = [np.zeros((2, 0), int)]
    for one, another in itertools.combinations(scores, 2):
        both = one + another
        sizes = np.diff(both.indptr)
        rows = np.repeat(np.arange(len(sizes)), sizes)
        both.data[both.indices == first[rows]] = 0
        best = np.zeros(len(sizes), np.float32)
        np.maximum.at(best, rows, both.data)
        is_best = both.data >= np.maximum(best[rows], np.log2(other.shape[0] / _TIES))
        is_best &= np.bincount(rows[is_best], minlength=len(sizes))[rows] <= _TIES
        found.append(np.array([rows[is_best], both.indices[is_best]]))
    rows, others = np.hstack(found)
    return rows, others


def clearest(pairs: Sequence[np.ndarray], score: np.ndarray) -> np.ndarray:
    """Whether each pair is among the third that stand out most from the other pairs of both their records."""
    rival = np.zeros(len(score))
    for rows in pairs:
        order = np.lexsort((-score, rows))
        first = np.searchsorted(rows[order], rows[order])
        other = np.where(first == np.arange(len(order)), first + 1, first).clip(max=len(order) - 1)
        is_rival = (rows[order][other] == rows[order]) & (other != np.arange(len(order)))
        rival[order] = np.maximum(rival[order], np.where(is_rival, score[order][other], 0))
    margin = score - rival
    best = np.sort(margin[margin > 0])[::-1]
    return margin >= best[: max(len(best) // 3, 30)].min(initial=np.inf)
