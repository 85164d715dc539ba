"""The state of the terms whose family has a `free_prior`."""

from typing import NamedTuple

import numpy as np

from brlvof.jit import record_type
from brlvof.model.terms import MAX_LEVELS, M, Terms
from brlvof.records.sides import IN_B

TILE = 512  # rows that a log likelihood takes at a time, so that its loops vectorise within the CPU's cache
TILE_ROOM = record_type(values=np.dtype((float, (8, TILE))))  # of a fixed shape, so its rows are known to lie apart


class Members(NamedTuple):
    """Room for the data of one class of a term that is `by_record`."""

    rows: np.ndarray  # (members, slots) its predictors, and in the last column the outcome; stored by column
    weight: np.ndarray  # (members,)
    a: np.ndarray  # (members,) positions
    b: np.ndarray
    pair: np.ndarray
    is_member: np.ndarray  # (records,)

    @classmethod
    def blank(cls, room: int, slots: int) -> "Members":
        room += 2  # for gather_records; and one row would count as stored by row, and need another build
        a, b = np.zeros((2, room), np.uint32)
        return cls(np.zeros((slots, room)).T, np.zeros(room), a, b, np.zeros(room, np.int64), np.zeros(room, bool))


class FreeParameters(NamedTuple):
    """What families/hamiltonian.py keeps. The coefficients come first, and no parameter has a limit."""

    value: np.ndarray  # (terms, 2, parameters)
    factor: np.ndarray  # (terms, 2, parameters, parameters) Cholesky's, of the mass matrix
    step: np.ndarray  # (terms, 2) 0 before the first update
    draws_to_tune: np.ndarray  # (1,) with this one; 0 once the steps and the mass matrices are fixed
    members: Members
    trial: np.ndarray  # (parameters,) room
    gradient: np.ndarray
    momentum: np.ndarray
    scratch: np.ndarray
    by_cut: np.ndarray  # (MAX_LEVELS + 1,) room
    by_row: np.ndarray  # (1,) of TILE_ROOM

    @classmethod
    def start(cls, terms: Terms) -> "FreeParameters | None":
        """None if no term has any. The sampler is then compiled without their updates, in far less time."""
        if not terms.n_free.any():
            return None
        (n_terms, _, size), n_a, n_b = terms.free_mean.shape, terms.usable_a.shape[1], terms.usable_b.shape[1]
        room = 0
        for t in np.flatnonzero(terms.by_record):
            cells, side = terms.cell_start[t + 1] - terms.cell_start[t], terms.side[t, terms.size[t, M]]
            room = max(room, n_a + cells, n_b if side == IN_B else 0)
        return cls(
            value=terms.free_mean.copy(),
            factor=np.zeros((n_terms, 2, size, size)),
            step=np.zeros((n_terms, 2)),
            draws_to_tune=np.zeros(1, np.int64),
            members=Members.blank(room, terms.side.shape[1]),
            trial=np.zeros(size),
            gradient=np.zeros(size),
            momentum=np.zeros(size),
            scratch=np.zeros(size),
            by_cut=np.zeros(MAX_LEVELS + 1),
            by_row=np.zeros(1, TILE_ROOM),
        )
