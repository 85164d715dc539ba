"""Every column of the two files that a spec puts to any use."""

from contextlib import suppress

from brlvof.errors import InputError
from brlvof.linkage.problem.linking_fields import linking_fields
from brlvof.linkage.problem.rules import rule_variables
from brlvof.linkage.spec import Spec
from brlvof.records.files import Files
from brlvof.records.formulas.design import Formula


def variables_read(files: Files, spec: Spec) -> list[str]:
    """The derived variables, and those of the rules and of the models that the method uses."""
    names = [*files.derived, *(name for rule in spec.rules for name in rule_variables(rule))]
    for formula in (Formula.parse(model.formula) for model in spec.models if spec.uses_models):
        names += formula.columns([*formula.outcome, *formula.predictors])
    return names


def columns_read(files: Files, spec: Spec) -> list[set[str]]:
    """Their names in A and in B."""
    columns = linking_fields(files, spec)
    for name in variables_read(files, spec):
        with suppress(InputError):  # a result of an earlier release may name its variables otherwise
            columns += files.columns_behind(name)
    return [{name for of_file, name in columns if of_file == side} for side in (0, 1)]
