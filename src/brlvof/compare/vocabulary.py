"""Texts as lists of words, and how rare each word is."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from brlvof.compare.codes import MISSING, Codes, code_counts
from brlvof.records.large.extract import WHOLE, Tallies
from brlvof.records.sides import pair_keys, pair_rows

MAX_WORDS = 60  # of one text; later ones are left out
_DASHED_CODES = (r"(\pL)[-/](\pL*\d)", r"(\pL\d+\pL*|\d\pL+)[-/]([\pL\d])")
_BETWEEN_WORDS = r"[^\pL\pN\pM]+"


class Vocabulary(NamedTuple):
    """Text t has the distinct words word[start[t] : start[t + 1]], in the order of their numbers."""

    start: np.ndarray
    word: np.ndarray
    in_a: np.ndarray  # (words,) the records of A that have each
    in_b: np.ndarray
    letter_start: np.ndarray  # (words + 1,) each word's place in `letters`
    letters: np.ndarray  # UTF-8

    @classmethod
    def of(cls, codes: Codes, texts: np.ndarray, tallies: Tallies = WHOLE) -> "Vocabulary":
        """A word is a run of letters and digits. An apostrophe does not end one, nor a dash in a code like kx-ts108."""
        plain = pc.replace_substring(pa.array(texts, pa.large_string()), "'", "")
        for code in _DASHED_CODES:
            plain = pc.replace_substring_regex(plain, code, r"\1\2")
        lists = pc.list_slice(pc.split_pattern_regex(plain, _BETWEEN_WORDS), 0, MAX_WORDS)
        words, text = pc.list_flatten(lists), pc.list_parent_indices(lists).to_numpy()
        is_word = pc.not_equal(words, "")
        encoded = words.filter(is_word).dictionary_encode()
        keys = np.sort(pair_keys(text[is_word.to_numpy(zero_copy_only=False)], encoded.indices.to_numpy()))
        text, word = pair_rows(keys[np.diff(keys, prepend=-1) > 0])
        word, n_words = word.astype(np.int32), len(encoded.dictionary)
        by_text = code_counts(codes, tallies.weights)
        in_a, in_b = (np.bincount(word, np.resize(counts, len(texts))[text], n_words) for counts in by_text)
        in_b[in_a > 0] = tallies.get("words", lambda: in_b[in_a > 0])  # A's texts come first, and so its words
        _, offsets, letters = encoded.dictionary.buffers()
        return cls(
            np.searchsorted(text, np.arange(len(texts) + 1)),
            word,
            in_a,
            in_b,
            np.frombuffer(offsets, np.int64)[: n_words + 1].copy(),
            np.frombuffer(letters or b"", np.uint8).copy(),
        )

    @property
    def text_of(self) -> np.ndarray:
        """For each entry of `word`."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def spelt(self, word: int) -> str:
        return self.letters[self.letter_start[word] : self.letter_start[word + 1]].tobytes().decode()

    def rarest(self, count: int) -> np.ndarray:
        """(count, texts + 1): each text's rarest words among those that both files have, and MISSING beyond them."""
        pairs = self.in_a * self.in_b
        rank = np.argsort(np.argsort(pairs, kind="stable"))
        shared = pairs[self.word] > 0
        text, word_rank = pair_rows(np.sort(pair_keys(self.text_of[shared], rank[self.word[shared]])))
        place = np.arange(len(text)) - np.searchsorted(text, text)
        chosen = np.full((count, len(self.start)), MISSING, np.int32)
        chosen[place[place < count], text[place < count]] = np.argsort(rank)[word_rank[place < count]]
        return chosen

    def word_sets(self) -> np.ndarray:
        """(texts + 1,) a code that texts share if they have the same words; MISSING for a text with none."""
        marks = np.random.default_rng(0).integers(1 << 63, size=len(self.in_a), dtype=np.uint64)
        running = np.append(np.uint64(0), np.cumsum(marks[self.word]))  # wraps around; a clash is too rare to meet
        codes = np.unique(np.diff(running[self.start]), return_inverse=True)[1]
        return np.append(np.where(np.diff(self.start) > 0, codes, MISSING), MISSING).astype(np.int32)
