"""What an audit says of the model's probabilities, for the analyses that rest on them."""

from functools import cached_property

import numpy as np

from brlvof.linkage.auditing.designs import FAINT, FIXED, N_STRATA
from brlvof.linkage.auditing.estimates import Audit, audit_of
from brlvof.linkage.auditing.evidence import FALSE, TRUE
from brlvof.linkage.auditing.intervals import AuditedFigure, audited_figure
from brlvof.linkage.fitting.fitted import FittedLinkage


class Recalibration:
    """Each figure has an `estimate`, the 95% limits `lower` and `upper`, the `model`'s own value, and its `labels`."""

    def __init__(self, audit: Audit) -> None:
        self.audit, self._pairs = audit, audit.pairs

    @cached_property
    def false_in_estimate(self) -> AuditedFigure:
        """The share of the estimate's links that are false."""
        estimate, lower, upper, model, labels, unsure_lower, unsure_upper = self.audit.overall["precision"]
        return AuditedFigure(1 - estimate, 1 - upper, 1 - lower, 1 - model, labels, 1 - unsure_upper, 1 - unsure_lower)

    @cached_property
    def false_in_draw(self) -> AuditedFigure:
        """The share of one draw's links that are false. A pair counts as often as it is drawn.

        It corrects the model's figure by each stratum's surplus of false pairs. The faint pairs are too many to
        sample, and are taken to be true between never and twice as often as the model says.
        """
        population, outcome = self._pairs.population, self._pairs.outcome
        stratum, probability, is_open = population.stratum, population.probability, outcome < 0
        is_sampled = (stratum != FAINT) & (stratum != FIXED)
        scale = population.by_stratum(probability * is_open) / population.by_stratum(is_open).clip(1)
        is_false = np.where(is_open, 1 - probability, outcome == FALSE)
        offset, size = (probability - is_sampled * scale[stratum]) @ is_false, probability.sum() or np.nan
        figure = audited_figure(
            self._pairs.tally(is_sampled)._replace(scale=scale),
            lambda totals: (offset + totals[..., FALSE]) / size,
            self.audit.fitted.probabilities.false_share,
        )
        faint = float((probability[is_open & (stratum == FAINT)] ** 2).sum() / size)
        return figure._replace(lower=max(figure.lower - faint, 0.0), upper=min(figure.upper + faint, 1.0))

    @cached_property
    def _beta(self) -> np.ndarray:
        return self._pairs.smoothed_counts().clip(1e-9)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """A probability for each pair of `fitted.probabilities`, from the audit's uncertainty.

        A labelled pair has 0 or 1. The others of its stratum keep their order, and get a mean that is drawn from its
        labels. A stratum without labels keeps the model's values. A record's probabilities may add up to more than 1.
        """
        population, outcome = self._pairs.population, self._pairs.outcome
        stratum, probability, is_open = population.stratum, population.probability, outcome < 0
        mean = population.by_stratum(probability * is_open) / population.by_stratum(is_open).clip(1)
        wanted = rng.beta(self._beta[:, TRUE], self._beta[:, FALSE])
        wanted = np.where(population.by_stratum(~is_open) > 0, wanted, mean)
        lowered = np.divide(wanted, mean, out=np.ones(N_STRATA), where=wanted < mean)
        raised = np.divide(wanted - mean, 1 - mean, out=np.zeros(N_STRATA), where=wanted > mean)
        moved = probability * lowered[stratum] + (1 - probability) * raised[stratum]
        return np.select([stratum == FIXED, is_open], [probability, moved], outcome == TRUE)


def audited(fitted: FittedLinkage) -> Recalibration | None:
    """None without an audit."""
    audit = audit_of(fitted)
    return Recalibration(audit) if audit else None
