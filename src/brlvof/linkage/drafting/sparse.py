"""Files whose records fill few columns, or different ones, as films and people do. The model would link them all."""

from collections.abc import Sequence

import numpy as np

from brlvof.compare.kinds import Filled
from brlvof.linkage.drafting.joining import Field
from brlvof.linkage.drafting.learning.trial import LEAST_FIELDS, LEAST_LINKS, Trial
from brlvof.linkage.drafting.learning.view import View
from brlvof.records.files import Files

_MOST = 3  # columns, which give 27 levels together
_PRIOR_LINKS = 50  # that a prior stands for
_SELDOM = 0.1
_MANY_FIELDS = LEAST_FIELDS + 1  # that a random pair has on average, from which missing values do no harm
_OFTEN = 0.1  # the share of random pairs with a value in one record only
_ALIKE = 0.9  # the correlation of having a value between two columns, of which one is then enough


def filled_together(trial: Trial, views: Sequence[View]) -> list[View]:
    """For columns that a link has in both records or in neither, far more often than other pairs do.

    Without them, two records with no column in common would have nothing against them, and all would be linked.
    """
    n_compared = sum(levels.random.sum() for levels in filter(None, map(trial.levels, views))) / len(trial.random[0])
    found = []
    for view in views if trial.has_links and n_compared < _MANY_FIELDS else ():
        filled = View(Filled(column=view.compare.column), view.keys)
        if levels := trial.levels(filled):
            of_links, by_chance = levels.among(trial.weight)[0] / trial.n_links, levels.u[0]
            if by_chance >= max(_OFTEN, 3 * of_links, LEAST_LINKS / trial.n_links):
                found.append((by_chance - of_links, filled))
    chosen: list[tuple[View, np.ndarray]] = []
    for _, view in sorted(found, key=lambda entry: -entry[0]):
        has_value = np.concatenate(view.compare.values(trial.files_for(view.keys)))
        if all(abs(np.corrcoef(has_value, earlier)[0, 1]) < _ALIKE for _, earlier in chosen):
            chosen.append((view, has_value))
    return [view for view, _ in chosen[:_MOST]]


def with_priors(files: Files, trial: Trial, fields: Sequence[Field]) -> list[Field]:
    """A field that is seldom met beside two others gets a prior by which links mostly agree on it.

    Nothing else says how often they disagree, so the model could take any number of strangers for links.
    """
    levels = [[own for view in field.parts if (own := trial.levels(view))] for field in fields]
    if len(fields) < LEAST_FIELDS or not all(levels):  # the draft warns of too few
        return list(fields)
    has_field = np.array([np.any([own.of_pairs < len(own.random) for own in parts], axis=0) for parts in levels])
    is_backed, changed = has_field.sum(axis=0) >= LEAST_FIELDS, list(fields)
    for k, field in enumerate(fields):
        if len(field.parts) == 1 and (has_field[k] & is_backed).sum() < _SELDOM * has_field[k].sum():
            comparator = field.parts[0].compare.comparator(files)  # a sample may lack some of its levels
            shares = np.append(0, 2.0 ** np.arange((comparator.n_usual or len(comparator.labels)) - 1))
            prior = 1 + np.round(_PRIOR_LINKS * shares / shares.sum())
            reason = "few other fields back it, so links are taken to mostly agree"
            changed[k] = Field([field.parts[0].changed(reason, prior_m=prior.tolist())])
    return changed
