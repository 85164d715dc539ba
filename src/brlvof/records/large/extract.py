"""What is left of a file that was read in parts: some of its records, and counts over all of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Extract(NamedTuple):
    """Which records of a larger file a table holds, row by row.

    Those that are not reached are *stand-ins*: a random few, each of which stands for many of its block.
    """

    number: np.ndarray  # its place in the whole file, from 1
    weight: np.ndarray  # how many records it stands for, itself included. They add up to the whole file's
    is_reached: np.ndarray  # it may be a link, or was asked for
    is_sampled: np.ndarray  # it is in a simple random sample of the whole file, reached or not

    def part(self, rows: np.ndarray) -> "Extract":
        return Extract(*(values[rows] for values in self))


@dataclass(frozen=True)
class Tallies:
    """Counts over all of B that add up from part to part, such as how many records share each value of A.

    The code that needs one also says how to count it. A part runs that code while `is_counting`, and the sums are
    given back when it runs on the extract. One that no part has counted is estimated from the `weights` of B's rows.
    """

    weights: np.ndarray | None = None  # None if B is whole
    sums: dict[str, np.ndarray] = field(default_factory=dict)
    is_counting: bool = False
    prefix: str = ""

    def of(self, owner: str) -> "Tallies":
        """The same, with names that are this owner's alone."""
        return Tallies(self.weights, self.sums, self.is_counting, f"{self.prefix}{owner} ")

    def has(self, name: str) -> bool:
        """Whether `get` is exact."""
        return self.weights is None or self.is_counting or self.prefix + name in self.sums

    def get(self, name: str, count: Callable[[], np.ndarray]) -> np.ndarray:
        if self.prefix + name in self.sums:
            return self.sums[self.prefix + name]
        counted = count()
        if self.is_counting:
            self.sums[self.prefix + name] = counted
        return counted


WHOLE = Tallies()
