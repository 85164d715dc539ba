"""The keys of the generators that make errors, with their ranges and defaults. Each may be a factor or a setting."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from brlvof.records.addresses import is_address
from brlvof.validation import ONE_OR_MORE, Positive, Share, Strict, Text

ColumnNames = Annotated[list[Text], ONE_OR_MORE]
Age = Annotated[int, Field(ge=18, le=100)]


class _Overlapping(Strict):
    n_a: int = Field(default=500, ge=4)
    n_b: int = Field(default=1000, ge=4)
    overlap: Share = 0.6  # the share of the smaller file that is in the other

    @property
    def n_links(self) -> int:
        return round(self.overlap * min(self.n_a, self.n_b))

    @property
    def n_people(self) -> int:
        return self.n_a + self.n_b - self.n_links


class SadinleKeys(_Overlapping):
    n_b: int = Field(default=500, ge=4)
    overlap: Share = 0.5
    erroneous_fields: int = Field(default=2, ge=0, le=4)  # in each record of B


class _TwoFiles(_Overlapping):
    error_rate: Share = 0.05  # of each linking variable, in each file
    missing_rate: Share = 0.02


class PeopleKeys(_TwoFiles):
    move_rate: Share = 0.1  # of people whose postcode differs between the files
    household_size: float = Field(default=2.4, ge=1, le=20)  # the mean
    outcome: Literal["normal", "binary", "count"] = "normal"
    effect: float = 0.5
    intercept: float = 0.0
    sigma: Positive = 1.0


class SurveyKeys(_TwoFiles):
    missing_rate: Share = 0.0
    fields: Literal["weak", "strong"] = "weak"
    analysis: Literal["linear", "logistic", "cox"] = "linear"
    truth: Literal["as_analysed", "curved", "heavy_tailed", "on_fields"] = "as_analysed"
    populations: Literal[1, 2] = 1


class _RegisterKeys(Strict):
    fields: Literal["weak", "strong"] = "strong"  # birth date, sex and ZIP; and both names too


class CohortKeys(_RegisterKeys):
    n_a: int = Field(default=2000, ge=4)
    n_b: int = Field(default=10_000, ge=4)  # or the cohort's deaths, if they are more
    death_share: float = Field(default=0.2, ge=0.001, le=0.99)
    differential_error: float = Field(default=1.0, ge=0, le=6)  # the minority's errors, as a multiple of the others'
    ages: tuple[Age, Age] = (61, 79)  # the least and the greatest at enrolment

    @model_validator(mode="after")
    def _ages_in_order(self) -> "CohortKeys":
        if self.ages[0] >= self.ages[1]:
            raise ValueError("'ages' must give the least age and then a greater one, as in [50, 90]")
        return self


class EpisodesKeys(_RegisterKeys):
    n_a: int = Field(default=500, ge=4)
    n_strangers: int = Field(default=2000, ge=0)  # people, of whom only those with an episode are in B
    mean_count: Positive = 2.0
    dispersion: float = Field(default=0.5, ge=0, le=100)  # a count's variance is its mean + dispersion * mean**2
    rate_ratio: Positive = 1.5
    shared_errors: Share = 0.5  # the share of errors that are in all of a person's records


class ResampleKeys(_TwoFiles):
    table: str
    linking: Annotated[ColumnNames, Field(min_length=1)]
    only_a: ColumnNames = Field(default_factory=list)
    only_b: ColumnNames = Field(default_factory=list)
    reading: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_a_file(self) -> "ResampleKeys":
        if is_address(self.table):
            raise ValueError("'table' must be a file or a folder, and cannot be on a server")
        return self

    @model_validator(mode="after")
    def _each_column_once(self) -> "ResampleKeys":
        names = [*self.linking, *self.only_a, *self.only_b]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"'{repeated[0]}' is listed twice among linking, only_a and only_b")
        return self
