"""What a study estimates: the keys of one entry of `estimands`. config/README.md describes them."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, model_validator

from brlvof.validation import ONE_OR_MORE, Positive, Strict, Text

if TYPE_CHECKING:
    from brlvof.analysis.keeping import Keeping
    from brlvof.analysis.specification import FormulaAnalysis

_KEEPING = ("keep", "fill", "summarise")
_OF_A_STATISTIC = ("statistic", "per", "times")
_OPTIONS = (
    "family",
    "link",
    "where",
    "offset",
    "robust",
    "dispersion",
    "weights",
    "cluster",
    *_KEEPING,
    *_OF_A_STATISTIC,
)
_KEYS_OF_KIND = {
    "correlation": set(),
    "formula": {*_OPTIONS, "term", "imputations"},
    "function": {*_KEEPING, "term", "imputations"},
}


class NoEstimate(Exception):
    """A regression or an estimand cannot be fitted to these links, or in this way. The message says why."""


def require_plain_links(keys: dict[str, Any], repeats: str | None) -> None:
    """For a method that corrects a regression on one-to-one links itself. `keys` are an estimand's."""
    for key in ("keep", "statistic"):
        if keys.get(key):
            raise NoEstimate(f"this method corrects a regression on the links, and has no '{key}'")
    if repeats:
        raise NoEstimate("this method needs one-to-one links, but a file repeats people")


class Estimand(Strict):
    """The keys of one entry of a study's `estimands`. Give at most one of `correlation`, `formula` and `function`.

    With none of those, only methods that return their own estimate have one. The keys from `family` to `times`
    apply to a formula, as in `Linkage.pool`. A function takes `keep`, `fill` and `summarise` too.

    Args:
        correlation: Two columns or expressions. Their correlation is pooled on Fisher's z scale.
        formula: A regression such as "died ~ dose + age". The estimand is one of its coefficients.
        function: "FILE.py:NAME". That function takes one linked data set, and returns a fitted statsmodels model or
            a tuple (estimates, variances).
        term: Which coefficient of a formula, or which estimate of a function. Needed where there are several.
        family: The regression's family, by name.
        link: Its link function. By default it is the family's usual one.
        where: A condition. Only the links for which it holds are analysed.
        offset: An expression that enters with a coefficient of 1.
        robust: Whether to use sandwich standard errors.
        dispersion: For the negative binomial: a number, or "estimate". By default it is 1.
        weights: A column or an expression that gives survey weights.
        cluster: A column whose groups the standard errors allow for.
        keep: "a" or "b", for a row to each record of that file, with `linked` and `n_links`.
        fill: With `keep`, the values of records with no link, such as {"dod": "2005-12-31"}.
        summarise: With `keep`, variables over each record's links, such as {"first_day": "min(admitted)"}.
        statistic: "mean", "total", "rate" or "survival", in place of a regression. `term` names a row of its table.
        per: The person-time that a rate is for, such as 1000.
        times: The times at which survival is estimated.
        imputations: How many draws to analyse and pool. A correlation, and least squares on the links with its usual
            errors, use all the draws instead.
        value: The true value, in place of the generator's.
    """

    correlation: tuple[Text, Text] | None = None
    formula: str | None = None
    function: str | None = None
    family: str = "normal"
    link: str | None = None
    term: Text | None = None
    where: str | None = None
    offset: str | None = None
    robust: bool = False
    dispersion: float | str | None = None
    weights: Text | None = None
    cluster: Text | None = None
    keep: Literal["a", "b"] | None = None
    fill: dict[Text, Text] | None = None
    summarise: dict[Text, str] | None = None
    statistic: str | None = None
    per: Positive | None = None
    times: Annotated[list[float], ONE_OR_MORE] | None = None
    imputations: int = Field(default=20, ge=2)  # draws to analyse, where running sums cannot take them all
    value: float | None = None  # the true one, in place of the generator's

    @model_validator(mode="after")
    def _one_kind(self) -> "Estimand":
        kinds = [kind for kind in _KEYS_OF_KIND if getattr(self, kind)]
        if len(kinds) > 1:
            raise ValueError(f"give '{kinds[0]}' or '{kinds[1]}', not both")
        allowed = {"value", *_KEYS_OF_KIND}.union(*(_KEYS_OF_KIND[kind] for kind in kinds))
        if stray := sorted(self.model_dump(exclude_defaults=True).keys() - allowed):
            raise ValueError(f"'{stray[0]}' " + (f"does not apply to a {kinds[0]}" if kinds else "needs a 'formula'"))
        return self

    @model_validator(mode="after")
    def _readable(self) -> "Estimand":
        if self.formula and len(self.analysis.columns.predictors) > 1 and not self.term:
            raise ValueError("the formula has several predictors; name one as 'term'")
        if self.function:
            _ = self.keeping
        if self.correlation:
            from brlvof.analysis.expressions import expression_columns

            expression_columns(*self.correlation)
        return self

    @property
    def keeping(self) -> "Keeping":
        from brlvof.analysis.keeping import Keeping

        return Keeping(self.keep, self.fill or {}, self.summarise or {})

    @property
    def is_log(self) -> bool:
        """Whether it is the logarithm of what people read, such as a hazard ratio."""
        return bool(self.formula and not self.statistic and self.analysis.fitter.ratio)

    @property
    def analysis(self) -> "FormulaAnalysis":
        """Of an estimand that has a formula."""
        from brlvof.analysis.specification import FormulaAnalysis

        return FormulaAnalysis(str(self.formula), **{option: getattr(self, option) for option in _OPTIONS})
