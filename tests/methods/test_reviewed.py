"""The method reviewed: what it labels, and that the labels are obeyed."""

from dataclasses import replace

import numpy as np
import pytest
from tasks import task

from brlvof.errors import InputError
from brlvof.methods import reviewed
from brlvof.study.contract import DrawnLinks, Output
from brlvof.study.design import Seeds
from brlvof.study.generators import survey
from brlvof.study.measures import true_links

DATA = survey({}, {"n_a": 200, "n_b": 300, "error_rate": 0.15}, Seeds(1, 1))
PARTNER = DATA.partner + 1


def fitted(after_oracle=True, **params):
    given = task(DATA.a, DATA.b, DATA.linkage | {"models": []}, iterations=400, **params)
    after = Output(DrawnLinks.of(true_links(PARTNER, None))) if after_oracle else None
    return Output(DrawnLinks.of(reviewed.fit(replace(given, after=after)))).probabilities


def n_errors(pairs):
    is_link, is_true = pairs.probability > 0.5, PARTNER[pairs.a - 1] == pairs.b
    return (is_link & ~is_true).sum() + np.count_nonzero(PARTNER) - (is_link & is_true).sum()


@pytest.mark.parametrize("choice", ["random", "doubt"])
def test_labels_from_the_truth_remove_errors(choice):
    before, after = fitted(labels=0), fitted(labels=150, choice=choice)
    assert n_errors(after) < 0.75 * n_errors(before)
    assert (after.probability == 1).sum() > (before.probability == 1).sum()


def test_it_needs_a_method_to_take_its_labels_from():
    with pytest.raises(InputError, match="after: oracle"):
        fitted(after_oracle=False)
