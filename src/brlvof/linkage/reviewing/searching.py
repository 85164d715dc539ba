"""The records of the other file that are most like a given one, whatever the blocks and passes."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.judging.weights import Weigher
from brlvof.linkage.reviewing.shown import ShownColumn
from brlvof.records.sides import IN_A

_SHORTLIST = 40  # records that the model weighs for each one
_COMMONEST = 50_000  # a word in more records than this costs much time, and singles out nobody
_AT_ONCE = 50  # records whose scores are held together
_BEGINNING = 3  # letters of a word that count as a further one, so that most misspellings still share something


def _words(texts: pd.Series) -> tuple[np.ndarray, sparse.csr_array]:
    """Each text's code, and which words each code has."""
    codes, distinct = pd.factorize(texts)
    words = pd.Series(distinct).str.casefold().str.findall(r"\w+").explode().dropna().astype("str")
    words = pd.concat([words, words[words.str.len() >= _BEGINNING].str[:_BEGINNING] + "-"])
    word_codes, vocabulary = pd.factorize(words)
    cells = np.ones(len(words), np.float32), (words.index.to_numpy(), word_codes)
    return codes, sparse.csr_array(cells, shape=(len(distinct), len(vocabulary) + 1)).sign()


def _shortlists(columns: Sequence[ShownColumn], side: int, rows: np.ndarray) -> Iterator[np.ndarray]:
    """By the rarity of the words that they share, column by column. A long text counts little more than a short one."""
    wanted, offered = [], []
    for column in columns:
        own = pd.Series(column.texts(side, rows), dtype="str")
        codes, words = _words(pd.concat([own, column.values[1 - side]]))
        of_own, of_others = words[codes[: len(rows)]], words[codes[len(rows) :]]
        counts = of_others.sum(axis=0)
        rarity = np.log1p(of_others.shape[0] / counts.clip(1)) * (counts <= _COMMONEST)
        wanted.append(of_own * rarity / np.sqrt(of_own.sum(axis=1).clip(1))[:, None])
        offered.append(of_others)
    queries, index = sparse.hstack(wanted, format="csr"), sparse.hstack(offered).T.tocsr()
    queries.eliminate_zeros()
    for start in range(0, len(rows), _AT_ONCE):
        scores = queries[start : start + _AT_ONCE].astype(np.float32) @ index
        for first, last in zip(scores.indptr, scores.indptr[1:], strict=False):
            found, score = scores.indices[first:last], scores.data[first:last]
            best = np.argpartition(-score, _SHORTLIST)[:_SHORTLIST] if len(found) > _SHORTLIST else slice(None)
            yield found[best][np.lexsort((found[best], -score[best]))].astype(int)


def most_alike(fitted: FittedLinkage, columns: Sequence[ShownColumn], side: int, rows: np.ndarray) -> list[np.ndarray]:
    """For each of these rows, some of the other file's, with the greatest weight first.

    A broken rule counts for nothing, since a true pair that a rule forbids is a missed link like any other.
    """
    shortlists = list(_shortlists([column for column in columns if not column.is_added], side, rows))
    sizes = [len(found) for found in shortlists]
    if not sum(sizes):
        return shortlists
    own, others = np.repeat(rows, sizes), np.concatenate(shortlists)
    parts = Weigher(fitted).contributions((own, others) if side == IN_A else (others, own))
    weights = np.split(sum(np.nan_to_num(part.weight, neginf=0) for part in parts), np.cumsum(sizes)[:-1])
    return [found[np.argsort(-weight, kind="stable")] for found, weight in zip(shortlists, weights, strict=True)]
