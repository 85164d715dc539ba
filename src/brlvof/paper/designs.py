"""The factors and settings of the paper's generators, with their ranges and defaults."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from brlvof.study.config import Levels
from brlvof.validation import Strict

Share = Annotated[float, Field(ge=0, le=1)]


class _PaperFactors(Strict):
    model: Levels[Literal["linear", "linear_w", "nonlinear"]]
    sigma: Levels[Annotated[float, Field(gt=0)]]
    epsilon: Levels[Share]
    p: Levels[Annotated[int, Field(ge=1)]]
    beta_m: Levels[float]


class _PaperSettings(Strict):
    n_a: int = Field(default=500, ge=4)
    n_b: int = Field(default=1000, ge=4)
    n_links: int = Field(default=300, ge=4)
    beta_u: float = 0.05
    errors: Literal["one_part", "independent"] = "one_part"

    @model_validator(mode="after")
    def _links_fit(self) -> "_PaperSettings":
        if self.n_links > min(self.n_a, self.n_b):
            raise ValueError(f"n_links ({self.n_links}) cannot exceed n_a ({self.n_a}) or n_b ({self.n_b})")
        return self


class PaperKeys(Strict):
    factors: _PaperFactors
    settings: _PaperSettings


class _FaultyFactors(_PaperFactors):
    block_error: Levels[Share]


class _FaultySettings(_PaperSettings):
    n_blocks: int = Field(default=20, ge=2)


class FaultyBlockKeys(Strict):
    factors: _FaultyFactors
    settings: _FaultySettings


class _SmallBlockFactors(Strict):
    block_sd: Levels[Annotated[float, Field(ge=0)]]
    gender_errors: Levels[bool]
    epsilon: Levels[Share]


class _SmallBlockSettings(Strict):
    n_blocks: int = Field(default=250, ge=4)
    beta_m: float = 6.0
    beta_u: float = 0.5
    sigma: float = Field(default=0.1, gt=0)


class SmallBlockKeys(Strict):
    factors: _SmallBlockFactors
    settings: _SmallBlockSettings
