"""What a method gets and what it returns. Users import these from brlvof.study.method; docs/methods.md has examples."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from brlvof.errors import InputError
from brlvof.posterior.draws import spread_out
from brlvof.records.sides import pair_keys, pair_rows
from brlvof.study.data.columns import Columns
from brlvof.study.data.setup import repeating_file

if TYPE_CHECKING:
    import pandas as pd

NO_LINKAGE = "This method needs to know what to compare. Give the study 'linkage: {compare: [...]}'."


@dataclass(frozen=True)
class Links:
    """One set of links, or several draws of them. The arrays have an entry for each link.

    A set is one to one, unless a file repeats people. Several of that file's records may then share a partner.

    Args:
        a: Each link's record in file A, as a value of its column `record`. These count from 1.
        b: Each link's record in file B.
        draw: For draws, the one that each link belongs to, counted from 1. Leave it out for one set of links.
        last_draw: If given, each link holds in every draw from `draw` to this one, which takes far less space.
        draws: The number of draws. By default it is the last that has a link.
        estimates: The method's own `beta_m` and `beta_u`, the coefficients of the paper's x1 among links and among
            non-links. The estimate of an estimand goes in `Estimates` instead.
        repeats: "a" or "b", if the method itself found that this file repeats people. By default it is the task's.
    """

    a: Any
    b: Any
    draw: Any = None
    last_draw: Any = None
    draws: int | None = None
    estimates: dict[str, float] = field(default_factory=dict)
    repeats: str | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Probabilities:
    """The probability that each pair is a link. A pair that is not listed has 0, and none may be listed twice.

    Args:
        a: Each pair's record in file A, as a value of its column `record`.
        b: Each pair's record in file B.
        probability: Each pair's probability, from 0 to 1.
    """

    a: Any
    b: Any
    probability: Any


@dataclass(frozen=True)
class Estimates:
    """A method's own estimates. They take the place of those that scoring would make from its links.

    Args:
        values: An entry for each estimand, under its name in the study. (estimate, std_error) gets a normal 95%
            interval, and (estimate, std_error, df) a t interval. (estimate, std_error, lower, upper) gives the
            interval itself. An estimate alone has no interval.
    """

    values: Mapping[str, Any]


@dataclass(frozen=True)
class Diagnostics:
    """What a method knows about its own fit. A fit that did not converge is still scored, and the report counts it.

    Args:
        converged: Whether the fit converged, by the method's own test. None if it cannot tell.
        ess: For draws, their effective sample size. The built-in methods give that of the number of links.
    """

    converged: bool | None = None
    ess: float | None = None


@dataclass(frozen=True)
class SampledLinks(Links):
    """The engine's links. Their diagnostics go with them, so any method that returns them reports those."""

    diagnostics: Diagnostics = Diagnostics()


class Estimated(NamedTuple):
    """One estimate, as a later method or a measure sees it. What the method did not give is NaN.

    Attributes:
        estimate: Its value.
        std_error: Its standard error.
        df: The degrees of freedom for a t interval.
        lower: The lower limit of the method's own 95% interval.
        upper: The upper limit.
    """

    estimate: float
    std_error: float = np.nan
    df: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


class DrawnLinks(NamedTuple):
    """Links and the draws they last for, all counted from 1."""

    a: np.ndarray
    b: np.ndarray
    first: np.ndarray
    last: np.ndarray
    n_draws: int

    @classmethod
    def of(cls, links: Links) -> "DrawnLinks":
        a, b = np.asarray(links.a, int), np.asarray(links.b, int)
        first = np.ones(len(a), int) if links.draw is None else np.asarray(links.draw, int)
        last = first if links.last_draw is None else np.asarray(links.last_draw, int)
        return cls(a, b, first, last, links.draws or int(last.max(initial=1)))

    def in_draws(self, m: int) -> list[np.ndarray]:
        """The indices of the links in each of up to m draws, which are as far apart as can be."""
        return [np.flatnonzero((self.first <= k) & (k <= self.last)) for k in spread_out(m, self.n_draws) + 1]


def likely_links(pairs: Probabilities, repeats: str | None = None) -> DrawnLinks:
    """The pairs above 1/2. Where two share a record that may have one link, the likelier is taken, or the first."""
    likely = np.flatnonzero(pairs.probability > 0.5)
    kept, taken_a, taken_b = [], set(), set()
    for k in likely[np.argsort(-pairs.probability[likely], kind="stable")]:
        if (repeats == "b" or pairs.a[k] not in taken_a) and (repeats == "a" or pairs.b[k] not in taken_b):
            kept.append(k)
            taken_a.add(pairs.a[k])
            taken_b.add(pairs.b[k])
    chosen, once = np.array(sorted(kept), int), np.ones(len(kept), int)
    return DrawnLinks(pairs.a[chosen], pairs.b[chosen], once, once, 1)


@dataclass(frozen=True)
class Output:
    """What a method gave for one pair of files. A later method gets it as `task.after`, and a measure as `fit`.

    Attributes:
        drawn: The links in their stored form, or None. Read them through `links` and `draws`.
        stated: The probabilities that the method itself returned, or None. `probabilities` covers both cases.
        estimates: The method's own estimates, by the estimands' names.
        repeats: The file, "a" or "b", of which several records may link to one of the other's; or None.
    """

    drawn: DrawnLinks | None = None  # from probabilities alone, the likely links
    stated: Probabilities | None = None
    estimates: dict[str, Estimated] = field(default_factory=dict)
    repeats: str | None = None

    def draws(self, m: int | None = None) -> list[Links]:
        """The draws, each as a set of links.

        Args:
            m: The most to return, taken as far apart as can be. By default, all.

        Returns:
            A `Links` for each draw. One set of links counts as one draw, and a method with no links has none.
        """
        if self.drawn is None:
            return []
        return [Links(self.drawn.a[k], self.drawn.b[k]) for k in self.drawn.in_draws(m or self.drawn.n_draws)]

    @cached_property
    def probabilities(self) -> Probabilities | None:
        """The method's own, or else the share of its draws that hold each pair. None if it gave only estimates."""
        if self.stated or self.drawn is None:
            return self.stated
        a, b, first, last, n_draws = self.drawn
        width = int(b.max(initial=0)) + 1
        if (size := (int(a.max(initial=0)) + 1) * width) < 2**21:  # marking a grid is quicker than sorting
            cell, is_drawn, place = a * width + b, np.zeros(size, bool), np.empty(size, np.int32)
            is_drawn[cell] = True
            cells = np.flatnonzero(is_drawn)
            place[cells] = np.arange(len(cells))
            return Probabilities(*np.divmod(cells, width), np.bincount(place[cell], last - first + 1) / n_draws)
        pairs, index = np.unique(pair_keys(a, b), return_inverse=True)
        return Probabilities(*pair_rows(pairs), np.bincount(index, last - first + 1) / n_draws)

    @cached_property
    def links(self) -> Links | None:
        """One set of links: the method's own, or the pairs in over half its draws. None if it gave only estimates."""
        if self.drawn is None:
            return None
        if self.drawn.n_draws == 1:
            return Links(self.drawn.a, self.drawn.b)
        pairs: Probabilities = Output(self.drawn).probabilities  # type: ignore[assignment]
        return Links(pairs.a[pairs.probability > 0.5], pairs.b[pairs.probability > 0.5])  # some draw holds any two


@dataclass(frozen=True)
class Task:
    """What a method's `fit` gets: one pair of files, and what the study says about them. It holds no truth.

    Attributes:
        configuration: The configuration's name, as the results have it.
        a: File A, as an array for each column. The column `record` counts from 1, so record r is in row r - 1.
            Missing numbers are NaN, missing text is None, and dates are text such as "1950-12-31".
        b: File B, in the same form.
        keys: A label. Tasks with equal labels have the same linking variables, so work on those can be reused.
        seed: The seed from which the fit should take all its random numbers.
        params: The method's `params` from the study, and the study's `iterations` and `burn_in`.
        linkage: The study's `linkage`, or else the generator's, with the method's own keys in place of theirs.
        estimands: The keys of each estimand, by its name.
        after: The output, on these files, of the method that this one runs after; or None.
    """

    configuration: str
    a: Columns
    b: Columns
    keys: str
    seed: int
    params: dict[str, Any]
    linkage: dict[str, Any] = field(default_factory=dict)
    estimands: dict[str, dict[str, Any]] = field(default_factory=dict)
    after: Output | None = None

    @property
    def fields(self) -> list[tuple[str, str]]:
        """The names, in A and in B, of each column that the study blocks on or compares."""
        from brlvof.study.data.spec import compared_columns

        if "compare" not in self.linkage:
            raise InputError(NO_LINKAGE)
        return compared_columns(self.linkage)

    @property
    def repeats(self) -> str | None:
        """The file, "a" or "b", that may have several records of a person, as the linkage says; or None."""
        return repeating_file(self.linkage)

    def linked(self, links: Links | Probabilities) -> "pd.DataFrame":
        """Join the two files, for an analysis.

        Args:
            links: The pairs to join, by their record numbers.

        Returns:
            A data frame with a row for each pair, in their order. Its columns are those of `Linkage.datasets`.
        """
        from brlvof.study.data.spec import open_data

        files = open_data(self.a, self.b, self.linkage)
        return files.joined((np.asarray(links.a, int) - 1, np.asarray(links.b, int) - 1))
