"""Every column of the two files that a spec puts to any use."""

from contextlib import suppress

from brlvof.errors import InputError
from brlvof.linkage.heuristics.column_samples import is_counter
from brlvof.linkage.problem.linking_fields import linking_fields
from brlvof.linkage.problem.rules import rule_variables
from brlvof.linkage.spec import Spec
from brlvof.records.files import Files
from brlvof.records.formulas.design import Formula

MOST_OWN_COLUMNS = 200


def variables_read(files: Files, spec: Spec) -> list[str]:
    """The derived variables, and those of the rules and of the models that the method uses."""
    names = [*files.derived, *(name for rule in spec.rules for name in rule_variables(rule))]
    for model in spec.regressions:
        formula = Formula.parse(model.formula)
        names += formula.columns([*(() if model.family == "partner" else formula.outcome), *formula.predictors])
    return names


def columns_read(files: Files, spec: Spec) -> list[set[str]]:
    """Their names in A and in B."""
    columns = linking_fields(files, spec)
    for pair in (key.identifier for key in spec.identifiers):
        columns += [(0, files.a.find(pair.a)), (1, files.b.find(pair.b))]
    for name in variables_read(files, spec):
        with suppress(InputError):  # a result of an earlier release may name its variables otherwise
            columns += files.columns_behind(name)
    return [{name for of_file, name in columns if of_file == side} for side in (0, 1)]


def own_columns(files: Files, spec: Spec) -> list[list[str]]:
    """For each file, the columns that the spec does not read and that the other file lacks. Row numbers are none."""
    found = []
    for side, read in enumerate(columns_read(files, spec)):
        table = files[side]
        combined = table.reading.combined_from
        for name in reversed(combined):
            read |= {part for given in combined[name] if name in read for part in table.matches(given)}
        taken = {table.id_column, *read, *table.repeated}
        names = [name for name in table.column_names if name not in taken and not files[1 - side].matches(name)]
        found.append([name for name in names[:MOST_OWN_COLUMNS] if not is_counter(table, name)])
    return found
