"""Other views of two columns of text or codes, and the best of them by a trial."""

from collections.abc import Iterator

import numpy as np

from brlvof.compare.columns import Spelling
from brlvof.compare.kinds import Exact, Prefix, String, Words
from brlvof.compare.kinds.rounding import n_rounded
from brlvof.linkage.drafting.learning.kinds import as_string, as_words, pair_of, spelling_of, within_words
from brlvof.linkage.drafting.learning.ladders import pruned
from brlvof.linkage.drafting.learning.profiles import Profile
from brlvof.linkage.drafting.learning.trial import Trial
from brlvof.linkage.drafting.learning.view import View
from brlvof.records.values.spelling import Ignored, all_steps, fold, respell

FEW_WORDS = 5  # on average, beyond which single words are not set against each other
_SOME = 0.005  # of the values
_SEPARATORS = ";|/,"
_LONGEST_CODE = 20
_IGNORED: dict[Ignored, str] = {
    "script": "values are transliterated",
    "titles": "titles and suffixes do not count",
    "punctuation": "punctuation does not count",
    "spaces": "spaces do not count",
}


def _spelling(view: View) -> Spelling:
    return Spelling(**view.compare.model_dump(include={"ignore", "digits"}))


def _respellings(view: View, a: Profile, b: Profile, step: Ignored) -> Iterator[View]:
    """One, if that step changes some values."""
    spelling = _spelling(view)
    now = spelling.ignore or []
    if not isinstance(view.compare, Spelling) or spelling.digits or step in now:
        return
    if isinstance(view.compare, Words) and step not in ("script", "titles"):
        return
    values = [fold(text) for text in (*a.values[:300], *b.values[:300])]
    if np.mean(np.array(respell(values, now), object) != respell(values, [*now, step])) >= _SOME:
        yield view.changed(_IGNORED[step], ignore=all_steps(now, [step]))


def _other_kinds(trial: Trial, view: View, a: Profile, b: Profile) -> Iterator[View]:
    spelling, column = _spelling(view), pair_of(a, b)
    keys, pad = spelling.model_dump(), getattr(view.compare, "pad", None)
    n_words, lengths = max(a.n_words, b.n_words), [len(text) for text in spelling.apply(a.values + b.values)]
    length, is_code = pad or int(np.median(lengths)), min(a.share(r"\d"), b.share(r"\d")) > 0.6

    def of(compare: String | Words | Prefix | Exact, reason: str) -> View:
        return View(compare, view.keys, (*view.reasons, reason))

    if n_words > 1.05 and not isinstance(view.compare, Words) and not spelling.digits:
        yield of(as_words(a, b, spelling), "by words, in any order")
    if n_words <= FEW_WORDS and not is_code and not isinstance(view.compare, String):
        of_wholes = spelling_of(trial.files_for(view.keys), column)[0].ignore
        ignore = all_steps(of_wholes, spelling.ignore)
        yield of(as_string(a, b, Spelling(ignore=ignore or None)), "as whole texts")
    digits = (respell([fold(text).removesuffix(".0") for text in own.values[:100]], digits=0) for own in (a, b))
    n_digits = [int(np.median(list(map(len, own)))) for own in digits]
    if is_code and 3 <= min(n_digits) < max(n_digits):
        yield of(Exact(column=column, digits=min(n_digits), pad=min(n_digits)), "links share their last digits")
    if 2 <= length <= _LONGEST_CODE and (is_code or length <= 4):
        starts = sorted({*range(1, min(length, 7)), *np.quantile(lengths, [0.1, 0.5, 0.9], method="lower").tolist()})
        prefix = of(Prefix(column=column, lengths=[length], pad=pad, **keys), "links share their first characters")
        yield pruned(trial, prefix, "lengths", sorted({*starts, length} - {0}), stays=True)
        cuts = [round(1 - (errors + 0.3) / length, 2) for errors in (3, 2, 1) if errors < length - 0.5]
        for measure in ("damerau", "hamming") if np.mean(np.equal(lengths, length)) > 0.9 else ("damerau",):
            slips = of(String(column=column, measure=measure, **keys), "links differ by single characters")
            yield pruned(trial, slips, "thresholds", cuts)


def _lists(view: View, a: Profile, b: Profile) -> Iterator[View]:
    """Each cell as several values. The spelling that suited whole cells may not suit those."""
    n_words, spelling = max(a.n_words, b.n_words), _spelling(view)
    bases = [view]
    if isinstance(view.compare, Words):
        bases = (
            [View(as_string(a, b, within_words(spelling.ignore)), view.keys, view.reasons)]
            if n_words <= 2 * FEW_WORDS
            else []
        )
    if min(a.share(r"\d{3}"), b.share(r"\d{3}")) > 0.8 and not spelling.digits:
        bases += [View(Exact(column=pair_of(a, b), digits=digits), view.keys) for digits in (True, 7)]
    for base in bases:
        for separator in _SEPARATORS:
            if max(own.share(rf"\w\s*\{separator}\s*\w") for own in (a, b)) >= _SOME:
                yield base.changed(f"any of the items between '{separator}'", items=separator)
    if bases and isinstance(bases[0].compare, Spelling) and 1 + _SOME <= n_words <= FEW_WORDS + 2:
        yield bases[0].changed("any one word may agree", items=" ", ignore=within_words(spelling.ignore).ignore)


def best_for_texts(trial: Trial, view: View, a: Profile, b: Profile) -> View:
    if not (a.has_many_values or b.has_many_values):
        return view
    step: Ignored
    for step in ("script", "titles"):
        view = trial.best_one(view, _respellings(view, a, b, step))
    if n_rounded(a.texts + b.texts):
        whole = view.compare if isinstance(view.compare, Exact | String) else Exact(column=pair_of(a, b))
        return View(whole, view.keys, view.reasons).changed("a spreadsheet has rounded some", rounded=True)
    view = trial.best_one(view, [*_other_kinds(trial, view, a, b), *_lists(view, a, b)])
    for step in ("punctuation", "spaces"):
        view = trial.best_one(view, _respellings(view, a, b, step))
    return view
