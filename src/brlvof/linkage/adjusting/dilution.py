"""How far a linkage's false links will dilute an analysis that the linkage did not model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from brlvof.analysis.specification import FormulaAnalysis
from brlvof.linkage.adjusting.unmodelled import unmodelled
from brlvof.linkage.fitting.fitted import FittedLinkage

NOTABLE_SHARE = 0.02  # of false links
LEAST_SHARE = 0.005  # from here on it is notable too, if it moves an estimate by half its standard error
_ADVICE = "Add --adjust relink or --adjust mixture (in Python, adjust='relink')."


def false_share(fitted: FittedLinkage) -> float:
    """Of the links in one draw, if the model is right: a pair is drawn with its probability, and then true with it."""
    probability = fitted.probabilities.probability
    return float(1 - probability @ probability / probability.sum()) if len(probability) else 0.0


def _how_much(share: float) -> str:
    return (
        f"About {share:.{0 if share > 0.095 else 1}%} of the links in each linked data set are false. Expect that to "
        "dilute such an association by about as much, and the intervals not to allow for it. The dilution is less if "
        "the linking fields predict both variables, and can be far more if records with no partner are unlike the rest."
    )


def formula_doubts(fitted: FittedLinkage, analysis: FormulaAnalysis, table: pd.DataFrame) -> Iterator[str]:
    share, slopes = false_share(fitted), table.drop("Intercept", errors="ignore")
    moves = (share * np.abs(slopes["estimate"]) > slopes["std_error"] / 2).any()
    is_notable = share >= NOTABLE_SHARE or (share >= LEAST_SHARE and moves)
    if is_notable and (pairs := unmodelled(fitted, analysis, share)):
        first = pairs[0][0]
        others = ", ".join(f"'{second}'" for name, second in pairs if name == first)
        spread = " Any of the formula's coefficients can move with it." if len(slopes) > 1 else ""
        yield (
            f"The formula sets '{first}' against {others} across the two files, and the linkage had no model of "
            f"that. {_how_much(share)}{spread} {_ADVICE}"
        )


def general_doubts(fitted: FittedLinkage) -> Iterator[str]:
    """For an analysis that is not known: a function, or one in another program."""
    spec = fitted.about.spec
    if (share := false_share(fitted)) >= NOTABLE_SHARE:
        models = "; ".join(model.formula for model in spec.models if spec.uses_models)
        start = (
            f"The linkage keeps only the associations of its models ({models})"
            if models
            else "The linkage had no models"
        )
        yield (
            f"{start}, so an analysis may join the two files in a way that it did not model. {_how_much(share)} Put "
            "the association among the spec's 'models', with family ordinal, and link again; or pool a formula with "
            "--adjust relink."
        )
