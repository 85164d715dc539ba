"""What a saved result adds to the priors: its pairs, counted at each level of the new spec's fields.

They are compared again from the result's copies of the files, so the new spec may have other fields or thresholds.
"""

import numpy as np

from brlvof.compare.candidates import Candidates
from brlvof.compare.unlisted import Unlisted
from brlvof.errors import InputError
from brlvof.linkage.about import PERSONS
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.judging.weights import Weigher
from brlvof.linkage.problem.build import make_fields
from brlvof.linkage.problem.carried import level_counts, level_labels, named_fields
from brlvof.linkage.problem.rules import FORBIDDEN
from brlvof.linkage.spec import Carried, Spec
from brlvof.model.agreement import AgreementField
from brlvof.records.files import Files
from brlvof.records.sides import IN_A, IN_B, Rows, pair_keys

MOST_LINKS = 1000  # that m's prior counts for, so that a large new file speaks for itself
MOST_AGREEING = 30  # u's prior is cut down until so many of its pairs agree in full
SHARE_RECORDS = 10  # that the linked share's prior counts for: of all parameters, it is the likeliest to change
_MOST_PAIRS, _SAMPLED = 200_000, 100_000
_SHARE_LIMITS = 1e-9, 0.99


def _saved_fields(weigher: Weigher, spec: Spec) -> list[AgreementField]:
    """Those of the new spec, if the saved files have their columns."""
    try:
        return make_fields(spec.without_frequencies(), weigher.files, weigher.blocks)[0]
    except InputError:
        return make_fields(weigher.spec.without_frequencies(), weigher.files, weigher.blocks)[0]


def _counts(field: AgreementField, rules: list[AgreementField], rows: Rows, weights: np.ndarray) -> np.ndarray:
    for rule in rules if field.among_allowed else ():
        weights = weights * (rule.parts[0].levels(*rows) != FORBIDDEN)
    return level_counts(field, rows, weights)


def _field_counts(saved: FittedLinkage, spec: Spec, is_kept: Rows) -> dict[str, dict[str, tuple[float, float]]]:
    """A link whose records are both in the new files will be counted there, and so not here."""
    weigher, earlier = Weigher(saved), saved.about.spec.priors.carried
    blocks, fields = weigher.blocks, _saved_fields(weigher, spec)
    a, b, probability = saved.probabilities.compared_in(blocks)
    drawn = Candidates.of_keys(blocks, np.sort(pair_keys(*blocks.positions(a, b))))
    others = Unlisted.of(drawn, [codes for field in fields for codes in field.strata()], _SAMPLED)
    step = len(a) // _MOST_PAIRS + 1
    a, b, probability = a[::step], b[::step], probability[::step]
    links = (a, b), step * probability * ~(is_kept[IN_A][a] & is_kept[IN_B][b])
    rows_a, rows_b = blocks.rows(others.a, others.b)
    non_links = (np.append(rows_a, a), np.append(rows_b, b)), np.append(others.weight, step * (1 - probability))

    found, rules = {}, [field for field in fields if field.forbids]
    for name, field in named_fields(fields).items():
        labels = level_labels(field)
        m, u = (_counts(field, rules, *pairs) for pairs in (links, non_links))
        if earlier and list(before := earlier.fields.get(name, {})) == labels:
            m, u = np.array([m, u]) + np.array(list(before.values())).T
        m, u = m * MOST_LINKS / max(m.sum(), MOST_LINKS), u * MOST_AGREEING / max(u[-1], MOST_AGREEING)
        found[name] = {label: (float(f"{x:.4g}"), float(f"{y:.4g}")) for label, x, y in zip(labels, m, u, strict=True)}
    return found


def _linked_share(saved: FittedLinkage, files: Files) -> tuple[float, float]:
    """That of the file that is now the smaller. If the other has shrunk, it is taken to hold as many fewer partners."""
    side = int(files.b.n_records < len(files.a))
    earlier = saved.about.spec.priors.carried
    linked, unlinked = (earlier and earlier.linked_share) or (0.0, 0.0)
    share = (saved.n_links.mean() + linked) / (saved.files[side].n_records + linked + unlinked)
    shrinking = min(files[1 - side].n_records / saved.files[1 - side].n_records, 1)
    share = float(np.clip(share * shrinking, *_SHARE_LIMITS))
    return SHARE_RECORDS * share, SHARE_RECORDS * (1 - share)


def _replacements(saved: FittedLinkage, spec: Spec, n_links: float) -> dict[str, tuple[float, float]]:
    names = {str(block.column): f"replacement rate[{block.column}]" for block in spec.block if block.faulty}
    rates = {column: float(saved.trace(name).mean()) for column, name in names.items() if name in saved.traces}
    return {column: (rate * n_links, (1 - rate) * n_links) for column, rate in rates.items()}


def carried_counts(saved: FittedLinkage, spec: Spec, files: Files, is_kept: Rows) -> Carried:
    """`is_kept` says which of the saved files' records the new `files` have."""
    with saved.files.new_warnings():  # that linkage has given them
        fields = _field_counts(saved, spec, is_kept)
    n_links = max(sum(m for m, _ in counts.values()) for counts in fields.values())
    has_share = spec.repeating is None and PERSONS not in saved.traces and spec.priors.links in (None, "shared")
    return Carried(
        is_batch=files.is_batch,
        fields=fields,
        linked_share=_linked_share(saved, files) if has_share and spec.priors.linked_share == (1, 1) else None,
        replacements=_replacements(saved, spec, n_links),
    )
