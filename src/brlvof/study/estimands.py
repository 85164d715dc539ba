"""What a study estimates: the keys of one entry of `estimands`. docs/studies.md describes them."""

from pydantic import Field, model_validator

from brlvof.validation import Strict, Text

_KEYS_OF_KIND = {
    "correlation": set(),
    "formula": {"family", "link", "term", "where", "offset", "robust", "dispersion", "imputations"},
    "function": {"term", "imputations"},
}


class Estimand(Strict):
    """With no correlation, formula or function, only methods that return their own estimate have one."""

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
        if self.correlation or self.formula:
            from brlvof.analysis.expressions import Condition
            from brlvof.analysis.regression import check_family, parse_dispersion
            from brlvof.records.formulas import Formula

            check_family(self.family, self.link)
            parse_dispersion(self.family, self.dispersion)
            if self.where:
                Condition.parse(self.where)
            for expression in self.expressions:
                Formula.of_expression(expression)
            if self.formula and len(Formula.parse(self.formula).predictors) > 2 and not self.term:
                raise ValueError("the formula has several predictors; name one as 'term'")
        return self

    @property
    def expressions(self) -> list[str]:
        """Those that give one number for each link."""
        return [text for text in (*(self.correlation or ()), self.offset) if text]
