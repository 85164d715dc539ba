"""A formula with its options: all that says which regression is meant, for `pool` and for a study's estimands."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, NamedTuple

from brlvof.analysis.expressions import Expression, expression_columns
from brlvof.analysis.filling import Filler
from brlvof.analysis.keeping import Keeping
from brlvof.analysis.regressions.regression import COX, Fitter, check_family, parse_dispersion
from brlvof.analysis.survival import Survival, parse_survival
from brlvof.errors import InputError
from brlvof.records.files import Files
from brlvof.records.formulas.design import Formula
from brlvof.records.formulas.syntax import requote
from brlvof.validation import suggest

STATISTICS = ("mean", "total", "rate", "survival")


def _is_time(value: object) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < float("inf")


class ColumnRoles(NamedTuple):
    """The columns that an analysis reads, by the names that `Files.locate` takes."""

    outcome: list[str]  # a Cox model's times and event
    predictors: dict[str, list[str]]  # by term, each written as a formula could have it; no intercept
    others: list[str]  # those of where, offset, weights, cluster and strata

    @property
    def every(self) -> list[str]:
        in_terms = [name for names in self.predictors.values() for name in names]
        return list(dict.fromkeys([*self.outcome, *in_terms, *self.others]))


@dataclass(frozen=True)
class FormulaAnalysis:
    """The keywords of `Linkage.pool`. What can be refused without the files is refused on making one."""

    formula: str
    family: Any = "normal"  # a name, or a statsmodels family
    link: str | None = None
    where: str | None = None
    offset: str | None = None
    robust: bool = False
    dispersion: float | str | None = None
    weights: str | None = None  # an expression
    cluster: str | None = None  # a column's name
    keep: str | None = None
    fill: Mapping[str, Filler] | None = field(default=None, hash=False)
    summarise: Mapping[str, str] | None = field(default=None, hash=False)
    statistic: str | None = None  # in place of a regression
    per: float | None = None  # a rate's unit of time
    times: Sequence[float] | None = field(default=None, hash=False)  # at which a survival curve is given
    whole_curves: bool = False  # whether to add them to the table's `attrs`, for a plot

    def __post_init__(self) -> None:
        Keeping(self.keep, self.fill or {}, self.summarise or {})
        check_family(self.family, self.link)
        parse_dispersion(self.family, self.dispersion)
        for option, given in (("weights", self.weights), ("cluster", self.cluster)):
            if not isinstance(given, str | None):
                raise InputError(f"{option}: give the name of a column, not a {type(given).__name__}.")
        for option, given in (("where", self.where), ("offset", self.offset)):
            if not isinstance(given, str | None):
                raise InputError(f"{option}: give an expression as text, not a {type(given).__name__}.")
        self._check_times()
        if self.statistic is None:
            self._check_regression()
        else:
            self._check_statistic()

    def _check_times(self) -> None:
        for option, is_given, statistic in (
            ("per", self.per is not None, "rate"),
            ("times", self.times is not None, "survival"),
            ("plot", self.whole_curves, "survival"),
        ):
            if is_given and self.statistic != statistic:
                raise InputError(f"{option}: it applies only to the statistic '{statistic}'.")
        if self.per is not None and not (_is_time(self.per) and self.per > 0):
            raise InputError(f"per: must be a number above 0, not {self.per!r}.")
        is_list = isinstance(self.times, Collection) and len(self.times) and all(map(_is_time, self.times))
        if self.times is not None and not is_list:
            raise InputError(f"times: give a list of numbers, each 0 or more, not {self.times!r}.")

    def _check_statistic(self) -> None:
        if self.statistic not in STATISTICS:
            raise InputError(f"statistic: unknown '{self.statistic}'.{suggest(str(self.statistic), list(STATISTICS))}")
        if self.family != "normal" or self.link or self.offset:
            raise InputError(f"The statistic '{self.statistic}' takes no family, link or offset.")
        if (is_timed := self.statistic in ("rate", "survival")) != bool(self.survival):
            outcome = "Surv(time, event)" if is_timed else "y"
            raise InputError(
                f"The statistic '{self.statistic}' needs a formula such as '{outcome} ~ 1' or '{outcome} ~ group', "
                f"not '{self.formula}'."
            )
        if not self.has_sampling_variance and (self.cluster or self.robust):
            raise InputError(
                "A total without weights is that of these very records, and has no sampling error for 'cluster' or "
                "'robust' to change. To treat them as a sample, give weights."
            )
        if self.statistic == "total" and self.weights and not self.keep:
            raise InputError("A weighted total needs 'keep': its error depends on the sample's unlinked records too.")

    @property
    def has_sampling_variance(self) -> bool:
        return self.statistic != "total" or bool(self.weights)

    def _check_regression(self) -> None:
        if self.survival and (self.family not in (COX, "normal") or self.link):
            raise InputError(f"'{self.formula}' is a Cox model, which takes no other family and no link.")
        if self.family == COX and not self.survival:
            raise InputError(f"The family cox needs a formula such as 'Surv(time, event) ~ x', not '{self.formula}'.")
        if not self.columns.predictors and self.survival:
            raise InputError(f"'{self.formula}' has nothing to estimate: a Cox model needs a predictor.")

    @cached_property
    def keeping(self) -> Keeping:
        return Keeping(self.keep, self.fill or {}, self.summarise or {})

    @cached_property
    def survival(self) -> Survival | None:
        """A Surv() outcome makes it a Cox model, whether or not `family` says so."""
        return parse_survival(self.formula)

    @property
    def strata(self) -> tuple[str, ...]:
        return self.survival.strata if self.survival else ()

    @cached_property
    def parsed(self) -> Formula:
        """In a Cox model its outcome is the event, and it has no strata."""
        if not self.survival:
            return Formula.parse(self.formula)
        return replace(Formula.parse(f"I({self.survival.event}) ~ {self.survival.predictors}"), text=self.formula)

    @cached_property
    def fitter(self) -> Fitter:
        return Fitter.of(COX if self.survival else self.family, self.link, self.robust, self.dispersion)

    @property
    def cluster_column(self) -> str | None:
        return self.cluster.strip("`") if self.cluster else None

    @cached_property
    def columns(self) -> ColumnRoles:
        formula = self.parsed
        times = (self.survival.start, self.survival.stop) if self.survival else ()
        outcome = [*expression_columns(*times), *formula.columns(formula.outcome)]
        terms = {requote(str(term), formula.written, "`"): list(formula.columns([term])) for term in formula.predictors}
        others = [*(Expression.parse(self.where).columns if self.where else ()), *self.strata]
        others += expression_columns(self.offset, self.weights)
        others += [self.cluster_column] if self.cluster_column else []
        predictors = {term: names for term, names in terms.items() if names}
        return ColumnRoles(list(dict.fromkeys(outcome)), predictors, list(dict.fromkeys(others)))

    def real_columns(self, files: Files) -> ColumnRoles:
        """`columns`, with what `keep` makes or fills replaced by the variables of `files` that it reads.

        `linked` and `n_links` read none, so a list may be empty. `keeping.made` has the names of the made variables.
        """
        outcome, predictors, others = self.columns
        behind = partial(self.keeping.names_behind, files)
        return ColumnRoles(behind(outcome), {term: behind(names) for term, names in predictors.items()}, behind(others))
