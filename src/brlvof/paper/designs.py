"""The keys of the paper's generators, with their ranges and defaults. Each may be a factor or a setting."""

from typing import Literal

from pydantic import Field, model_validator

from brlvof.validation import Positive, Share, Strict


class PaperKeys(Strict):
    model: Literal["linear", "linear_w", "nonlinear"]
    sigma: Positive
    epsilon: Share
    p: int = Field(ge=1)
    beta_m: float
    n_a: int = Field(default=500, ge=4)
    n_b: int = Field(default=1000, ge=4)
    n_links: int = Field(default=300, ge=4)
    overlap: Share | None = None  # the share of the smaller file that is in the other, in place of n_links
    beta_u: float = 0.05
    errors: Literal["one_part", "independent"] = "one_part"

    @model_validator(mode="after")
    def _links_fit(self) -> "PaperKeys":
        if self.overlap is None and self.n_links > min(self.n_a, self.n_b):
            raise ValueError(f"n_links ({self.n_links}) cannot exceed n_a ({self.n_a}) or n_b ({self.n_b})")
        return self


class FaultyBlockKeys(PaperKeys):
    block_error: Share
    n_blocks: int = Field(default=20, ge=2)


class SmallBlockKeys(Strict):
    block_sd: float = Field(ge=0)
    gender_errors: bool
    epsilon: Share
    n_blocks: int = Field(default=250, ge=4)
    beta_m: float = 6.0
    beta_u: float = 0.5
    sigma: Positive = 0.1
