"""What has no meaning where a file repeats people."""

from collections.abc import Sequence

from brlvof.errors import InputError
from brlvof.linkage.spec import Spec
from brlvof.model.families import family_named
from brlvof.model.terms import Term
from brlvof.records.files import Files


def check_repeats(spec: Spec, files: Files, terms: Sequence[Term]) -> None:
    if spec.repeating is None:
        return
    if spec.priors.links not in (None, "shared"):
        raise InputError(
            f"priors: 'links: {spec.priors.links}' is a prior on one-to-one links, and 'repeats' has its own. Leave "
            "it out."
        )
    if spec.sampler.algorithm == "metropolis":
        raise InputError("sampler: 'algorithm: metropolis' makes one-to-one links. With 'repeats', leave it out.")
    for term in terms:
        if term.outcome.side == 1 - spec.repeating and family_named(term.family).by_record and term.family != "partner":
            raise InputError(
                f"The model for '{term.outcome.name}' has its outcome in {files[term.outcome.side].name}, whose "
                f"records may have several links. Family {term.family} describes each outcome once, so it needs "
                f"one from {files[spec.repeating].name}. Turn the model round, or use 'models: auto'."
            )
