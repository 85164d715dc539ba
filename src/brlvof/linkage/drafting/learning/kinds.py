"""How to compare two columns at first sight, from what their values look like."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from brlvof.compare.columns import ColumnPair, Spelling
from brlvof.compare.kinds import Comparison, Date, Exact, Numeric, String, Words
from brlvof.errors import InputError
from brlvof.linkage.drafting.learning.ladders import rounded
from brlvof.linkage.drafting.learning.profiles import MANY_VALUES, Profile
from brlvof.linkage.drafting.learning.view import View
from brlvof.linkage.heuristics.column_samples import script_of
from brlvof.linkage.heuristics.signs import better_spelling
from brlvof.records.files import Files
from brlvof.records.values.spelling import KEEP_WORDS_APART, Ignored, all_steps

PHRASE_WORDS = 1.7  # on average, in a column of full names, addresses or titles
_DAYS = [1.0, 3.0, 7.0, 14.0, 30.0]
_SHARES = [0.0, 0.003, 0.01, 0.03, 0.1, 0.3]
_SPREADS = (0.001, 0.004, 0.015, 0.06, 0.25)
MANY_NUMBERS = 150  # beyond which whole numbers are measurements
_LIFETIME_YEARS = 25
_TENTHS = [k / 10 for k in range(1, 10)]


def pair_of(a: Profile, b: Profile) -> ColumnPair:
    return ColumnPair(a=a.name, b=b.name)


def are_dates(a: Profile, b: Profile) -> bool:
    return (a.is_date or b.is_date) and bool(a.date_readings and b.date_readings)


def _date(a: Profile, b: Profile) -> View:
    """A date of birth is mistyped; the date of an event is often some days off. Only births span a lifetime."""
    years = a.date_parts[0][~np.isnan(a.date_parts[0])]
    is_whole = all((np.isnan(own.date_parts[2]) == np.isnan(own.date_parts[0])).all() for own in (a, b))
    if is_whole and len(years) and np.ptp(np.quantile(years, [0.02, 0.98])) < _LIFETIME_YEARS:
        return View(Date(column=pair_of(a, b), within=_DAYS))
    return View(Date(column=pair_of(a, b), typos=True, frequencies=a.is_heaped or b.is_heaped or None))


def _amount(a: Profile, b: Profile, numbers: np.ndarray) -> View:
    """Skewed numbers, such as sums of money, differ by a share of their size, and others by a share of their spread."""
    low, high = np.nanquantile(np.abs(numbers), [0.1, 0.9])
    if high > 5 * low and np.mean(numbers < 0) < 0.2:
        return View(Numeric(column=pair_of(a, b), within=_SHARES, relative=True), (a.number_keys, b.number_keys))
    least = np.diff(np.unique(numbers[~np.isnan(numbers)])).min(initial=np.inf)
    limits = [rounded(np.nanstd(numbers) * share, 1) for share in _SPREADS]
    within = [0.0, *(limit for limit in limits if limit >= 0.99 * least)]
    return View(Numeric(column=pair_of(a, b), within=within), (a.number_keys, b.number_keys))


def as_string(a: Profile, b: Profile, spelling: Spelling) -> String:
    has_initials = max(own.share(r"^[^\W\d]\.?$") for own in (a, b)) >= 0.005
    return String(column=pair_of(a, b), frequencies=True, initials=has_initials or None, **spelling.model_dump())


def within_words(ignore: Sequence[Ignored] | None) -> Spelling:
    """Those steps that leave a text's words apart."""
    return Spelling(ignore=[step for step in ignore or () if step in KEEP_WORDS_APART] or None)


def as_words(a: Profile, b: Profile, spelling: Spelling) -> Words:
    ignore = within_words(spelling.ignore).ignore
    return Words(column=pair_of(a, b), frequencies=a.is_heaped or b.is_heaped or None, ignore=ignore)


def lost_zeros(files: Files, column: ColumnPair) -> int | None:
    """The length to pad to, if one file has codes with leading zeros and the other has them without."""
    texts = [set(files[side].coded_text(name)[1]) for side, name in enumerate((column.a, column.b))]
    for padded, other in (texts, texts[::-1]):
        lost = [text for text in padded - other if text.isdigit() and text[0] == "0" and text.lstrip("0") in other]
        if len(lost) >= 3 and len(set(map(len, lost))) == 1:
            return len(lost[0])
    return None


def spelling_of(files: Files, column: ColumnPair) -> tuple[Spelling, int | None]:
    """And `pad`."""

    def find() -> tuple[Spelling, int | None]:
        try:
            return better_spelling(files, column, Spelling(), least_gain=0) or Spelling(), lost_zeros(files, column)
        except InputError:  # dates that cannot be read yet
            return Spelling(), None

    return files.remembered(("spelling", column.a, column.b), find)


def _have_two_scripts(a: Profile, b: Profile) -> bool:
    in_a, in_b = (Counter(map(script_of, own.values)) for own in (a, b))
    return any(one and other and one != other and min(in_a[one], in_b[other]) > 1 for one in in_a for other in in_b)


def first_view(files: Files, a: Profile, b: Profile) -> View:
    column = pair_of(a, b)
    if are_dates(a, b):
        return _date(a, b)
    if not (a.values and b.values):
        return View(Exact(column=column))
    spelling, pad = spelling_of(files, column)
    if _have_two_scripts(a, b) and not spelling.digits:  # a trial would lose the links that show the need
        spelling = Spelling(ignore=all_steps(["script"], spelling.ignore))
    keys, n_values = spelling.model_dump(), len({*a.texts, *b.texts})

    def share(pattern: str) -> float:
        return (a.share(pattern) + b.share(pattern)) / 2

    if n_values <= MANY_VALUES or pad or spelling.digits or share("@") > 0.5:  # an email's words are the name again
        return View(Exact(column=column, pad=pad, **keys))
    if share(r"^\S*\d\S*( \S{1,3})?$") <= 0.6 and share(r"[^\W\d]") > 0.5:
        is_phrase = (a.n_words + b.n_words) / 2 >= PHRASE_WORDS
        return View(as_words(a, b, spelling) if is_phrase else as_string(a, b, spelling))
    length = int(np.median([len(text) for text in spelling.apply(a.values + b.values)]))
    if a.numbers is not None and b.numbers is not None and share(r"^0\d+$") < 0.01:
        is_count = n_values > MANY_NUMBERS and length < 5 and share(rf"^.{{{length}}}$") < 0.95
        if (is_count and not (a.odd_values or b.odd_values)) or not (a.is_whole or b.is_whole):
            return _amount(a, b, np.append(a.numbers, b.numbers))
    if length >= 6:  # long enough that one slip leaves it recognisable
        return View(String(column=column, measure="levenshtein", thresholds=[round(1 - 1.3 / length, 2)], **keys))
    return View(Exact(column=column, pad=pad, **keys))


def finer(part: Comparison) -> Comparison:
    """For a field that stands alone and has links enough. Near variants of a title differ by little."""
    return part.model_copy(update={"thresholds": _TENTHS}) if isinstance(part, Words) else part
