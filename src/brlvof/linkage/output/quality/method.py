"""A few sentences on the linkage, for a paper's methods."""

from collections.abc import Iterable, Iterator

import pandas as pd

from brlvof.linkage.about import About
from brlvof.linkage.auditing.estimates import audit_of
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output.audit_wording import method_sentences
from brlvof.linkage.spec import Losses


def _in_words(items: Iterable[object], last: str = "and") -> str:
    *others, final = dict.fromkeys(map(str, items))
    return f"{', '.join(others)} {last} {final}" if others else final


def _candidates(about: About) -> str:
    conditions = []
    if trusted := [block.column for block in about.spec.block if not block.faulty]:
        conditions.append(f"on {_in_words(trusted)}")
    if about.passes:
        conditions.append(f"on at least one of these keys: {'; '.join(used.name for used in about.passes)}")
    once = ", with identical records of the file that repeats people counted once" if about.tied else ""
    if not conditions:
        return f"All {about.pairs:,} pairs of records were compared{once}."
    return f"We compared the {about.pairs:,} pairs of records that agreed {', and '.join(conditions)}{once}."


def _evidence(about: About) -> Iterator[str]:
    spec = about.spec
    fields = [*(part.name for part in spec.parts), *(block.column for block in spec.block if block.faulty)]
    yield f"The model used their agreement on {_in_words(fields)}, and learnt its error rates from the files."
    if spec.errors_by:
        yield f"Those rates could differ by {_in_words(spec.errors_by)}."
    if strict := [rule.forbid for rule in spec.rules if not rule.errors]:
        yield f"A pair could not be a link if {_in_words(strict, 'or')}."
    if lenient := [rule.forbid for rule in spec.rules if rule.errors]:
        yield f"It also weighed whether {_in_words(lenient, 'or')}."
    if formulas := [model.formula for model in spec.regressions]:
        yield f"It also had regression models of variables in one file: {'; '.join(formulas)}."
    if names := [name for _, name in sorted(about.associated_columns)]:
        yield f"It also used associations that it found in variables of one file: {_in_words(names)}."


def _rule(losses: Losses) -> str:
    if losses == Losses():
        return "the pairs with a posterior probability above 0.5"
    review = "" if losses.review is None else f", and {losses.review:g} for leaving a record for review"
    return (
        f"the pairs that minimised the expected loss ({losses.missed_link:g} for a missed link, {losses.false_link:g} "
        f"for a false one, {losses.wrong_link:g} for a wrong partner{review})"
    )


def method_text(fitted: FittedLinkage, flow: pd.DataFrame, errors: pd.DataFrame) -> str:
    about, files, overall = fitted.about, fitted.files, errors.iloc[0]
    sentences = [
        f"We linked the {len(files.a):,} records of {files.a.name} to the {files.b.n_records:,} of {files.b.name} by "
        f"Bayesian probabilistic record linkage, with brlvof {about.brlvof_version}.",
        "Each record could have at most one partner."
        if about.spec.repeating is None
        else f"A person could have several records in {files[about.spec.repeating].name}.",
        *(
            ["Its identical records were compared once, and linked together."]
            if about.tied and about.tied.groups
            else []
        ),
        _candidates(about),
        *_evidence(about),
        f"We kept {len(fitted.draws):,} draws of the links from {fitted.draws.chains} Markov "
        f"chain{'s' * (fitted.draws.chains > 1)}, and report as links {_rule(about.spec.losses)}.",
    ]
    a, b = (
        f"{counts['linked']:,} records ({counts['linked'] / counts['read']:.1%}) of {files[side].name}"
        for side, (_, counts) in enumerate(flow.items())
    )
    false, missed = (
        f"{overall[name]:,.1f} (95% interval {overall[f'{name}_lower']:,.0f} to {overall[f'{name}_upper']:,.0f})"
        for name in ("false", "missed")
    )
    audit = audit_of(fitted)
    sentences += [
        f"These linked {a} and {b}.",
        *(method_sentences(audit) if audit else []),
        f"We {'also ' * bool(audit)}assessed them against the draws: under the model, {false} links are false and "
        f"{missed} are missed.",
        "Those figures leave out true pairs that were not compared or that agreed too little to be drawn.",
    ]
    return " ".join(sentences)
