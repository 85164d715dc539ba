"""The data of one class of a term that is `by_record`, copied into rows.

Whether a record has a link cannot be predicted, so the lists are made with no branch: each record is written, and
counted only if it belongs.
"""

import numpy as np

from brlvof.jit import kernel
from brlvof.model.free_parameters import Members
from brlvof.model.numbering import pair_number
from brlvof.model.regressions import LinkedPairs, cell_value, has_term
from brlvof.model.terms import M, Terms
from brlvof.records.sides import IN_A, IN_B, IN_PAIR


@kernel
def _list_links(terms: Terms, t: int, links: LinkedPairs, members: Members) -> int:
    """Those that have the term."""
    a, b, usable_a, usable_b, n_listed = members.a, members.b, terms.usable_a[t], terms.usable_b[t], 0
    for i in range(np.uint32(len(links.partner))):
        j = np.uint32(max(links.partner[i], 0))
        a[np.uint32(n_listed)], b[np.uint32(n_listed)] = i, j
        n_listed += (links.partner[i] >= 0) & usable_a[i] & usable_b[j]
    if len(terms.columns_pair) == 0:
        return n_listed
    count = 0
    for k in range(n_listed):
        a[count], b[count], members.pair[count] = a[k], b[k], pair_number(links.pairs, a[k], b[k])
        count += has_term(terms, t, a[count], b[count], members.pair[count])
    return count


@kernel
def _list_others(usable: np.ndarray, positions: np.ndarray, n_links: int, is_member: np.ndarray) -> int:
    """Replace the `positions` of one file's linked records with those of its other usable ones."""
    count = 0
    for record in range(len(usable)):
        is_member[record] = usable[record]
    for k in range(n_links):
        is_member[positions[k]] = False
    for record in range(np.uint32(len(usable))):
        positions[np.uint32(count)] = record
        count += is_member[record]
    return count


@kernel
def _copy_slot(terms: Terms, t: int, slot: int, members: Members, out: np.ndarray) -> None:
    side, column = terms.side[t, slot], terms.column[t, slot]
    if side == IN_PAIR:
        for k in range(len(out)):
            out[k] = terms.columns_pair[column, members.pair[k]]
        return
    if side == IN_B and len(terms.row_of_b):
        for k in range(len(out)):
            out[k] = terms.columns_b[column, terms.row_of_b[members.b[k]]]
        return
    values, positions = (terms.columns_a[column], members.a) if side == IN_A else (terms.columns_b[column], members.b)
    for k in range(len(out)):
        out[k] = values[positions[k]]


@kernel
def _weigh_records_of_b(terms: Terms, members: Members, count: int) -> None:
    for k in range(count if len(terms.weight_b) else 0):
        members.weight[k] = terms.weight_b[members.b[k]]


@kernel
def gather_class(terms: Terms, t: int, group: int, links: LinkedPairs, members: Members) -> int:
    """Returns how many rows there are.

    Class U has each record of the outcome's file unless it is in a link that has the term. Where the outcome belongs
    to the pair, it has the cells of all pairs, and the links again with weight -1.
    """
    size, outcome, rows = terms.size[t, group], terms.size[t, M], members.rows
    side, count = terms.side[t, outcome], _list_links(terms, t, links, members)
    has_cells = group != M and side == IN_PAIR
    if group != M and side == IN_A:
        count = _list_others(terms.usable_a[t], members.a, count, members.is_member)
    elif group != M and side == IN_B:
        count = _list_others(terms.usable_b[t], members.b, count, members.is_member)
    for k in range(count):
        rows[k, 0], members.weight[k] = 1.0, -1.0 if has_cells else 1.0
    if side == IN_B:
        _weigh_records_of_b(terms, members, count)
    for slot in range(1, size):
        _copy_slot(terms, t, slot, members, rows[:count, slot])
    _copy_slot(terms, t, outcome, members, rows[:count, -1])
    if has_cells:
        for cell in range(terms.cell_start[t], terms.cell_start[t + 1]):
            for slot in range(size):
                rows[count, slot] = cell_value(terms, t, slot, cell)
            rows[count, -1], members.weight[count] = cell_value(terms, t, outcome, cell), terms.cell_pairs[cell]
            count += 1
    return count


@kernel
def gather_records(terms: Terms, t: int, group: int, links: LinkedPairs, members: Members) -> int:
    """Every usable record of the outcome's file, with 1 if it has a link; then a 1 and a 0 at the predictors' means."""
    in_a, rows, has_link = terms.side[t, terms.size[t, M]] == IN_A, members.rows, members.is_member
    usable, positions, count = terms.usable_a[t] if in_a else terms.usable_b[t], members.a if in_a else members.b, 0
    has_link[:] = False
    for i in range(len(links.partner)):
        if links.partner[i] >= 0:
            has_link[i if in_a else links.partner[i]] = True
    for record in range(len(usable)):
        positions[count], rows[count, -1] = record, has_link[record]
        count += usable[record]
    for slot in range(1, terms.size[t, M]):
        _copy_slot(terms, t, slot, members, rows[:count, slot])
        rows[count, slot] = rows[count + 1, slot] = 0.0
    rows[count, -1], rows[count + 1, -1] = 1.0, 0.0
    for k in range(count + 2):
        rows[k, 0] = members.weight[k] = 1.0
    if not in_a:
        _weigh_records_of_b(terms, members, count)
    return count + 2
