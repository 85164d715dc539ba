"""What ships with the study framework, by name.

`study/` knows no generator or method in particular, and imports nothing from `paper/`. It looks names up here. Each
entry is 'module:attribute', and is loaded by `pkgutil.resolve_name` only in the job that needs it.
"""

from typing import NamedTuple


class ShippedGenerator(NamedTuple):
    function: str
    keys: str  # a pydantic model of its keys, each of which may be a factor or a setting
    makes: str = "synthetic files"  # for the report
    files: tuple[str, ...] = ()  # the settings that name one, such as 'table' or 'a.path'


GENERATORS = {
    "people": ShippedGenerator("brlvof.study.generators.invented:people", "brlvof.study.generators.keys:PeopleKeys"),
    "resample": ShippedGenerator(
        "brlvof.study.generators.resampled:resample",
        "brlvof.study.generators.keys:ResampleKeys",
        "files drawn from a table, with errors added",
        ("table",),
    ),
    "survey": ShippedGenerator("brlvof.study.generators.surveyed:survey", "brlvof.study.generators.keys:SurveyKeys"),
    "cohort": ShippedGenerator(
        "brlvof.study.generators.registers.deaths:cohort", "brlvof.study.generators.keys:CohortKeys"
    ),
    "episodes": ShippedGenerator(
        "brlvof.study.generators.registers.admissions:episodes", "brlvof.study.generators.keys:EpisodesKeys"
    ),
    "files": ShippedGenerator(
        "brlvof.study.generators.given:files",
        "brlvof.study.generators.given:FilesKeys",
        "files with known pairs",
        ("a.path", "b.path", "truth.path"),
    ),
    "sadinle": ShippedGenerator(
        "brlvof.study.generators.sadinle_design:sadinle", "brlvof.study.generators.keys:SadinleKeys"
    ),
    "paper": ShippedGenerator("brlvof.paper.generators:paper", "brlvof.paper.designs:PaperKeys"),
    "one_population": ShippedGenerator("brlvof.paper.generators:one_population", "brlvof.paper.designs:PaperKeys"),
    "faulty_blocks": ShippedGenerator("brlvof.paper.generators:faulty_blocks", "brlvof.paper.designs:FaultyBlockKeys"),
    "small_blocks": ShippedGenerator("brlvof.paper.generators:small_blocks", "brlvof.paper.designs:SmallBlockKeys"),
    "row_reading": ShippedGenerator(
        "brlvof.paper.readings.generators:row_reading", "brlvof.paper.readings.keys:RowReadingKeys"
    ),
    "block_reading": ShippedGenerator(
        "brlvof.paper.readings.generators:block_reading", "brlvof.paper.readings.keys:BlockReadingKeys"
    ),
}
"""Each function can be imported from brlvof.study.generators under its name here."""

DEFAULT_GENERATOR = "paper"
TRUE_LINKS_METHOD = "oracle"
DEFAULT_STUDY = "paper"
DEFAULT_LINKAGE = "brlvof.paper.linkage:default_linkage"
"""A function of both files' columns, for a data set whose generator and study give no linkage."""

STUDY_KINDS = {"application": "brlvof.paper.application.config:Application"}
"""Kinds other than `simulation`. Each is a pydantic model of the study's keys, and has workflow/rules/KIND.smk."""

JOBS = {name: f"brlvof.paper.application.jobs:{name}" for name in ("synthesise", "link", "report_application")}

SCORES_MODULE = "brlvof.paper.scores"
SUMMARIES_MODULE = "brlvof.paper.summaries"
"""Modules that add columns to every study's results, as study/scoring/columns.py and study/summary/extra.py say."""

EXTRA_AGGREGATES = "brlvof.paper.aggregates:aggregates"
"""A function of a study's fits. It gives the tables, by name, that the extensions below need beyond the summaries."""

USUAL_AXES = ("block_error", "epsilon")  # the factors that a report sets results against, if the study names none
REPORT_LABELS = "brlvof.paper.labels:LABELS"
REPORT_EXTENSIONS = ["brlvof.paper.report.extension:add_gains"]
REPORT_OPTIONS = {
    "paper": "brlvof.paper.report.extension:add_paper",
    "readings": "brlvof.paper.readings.report:add_readings",
    "leaderboard": "brlvof.study.report.leaderboard:add_leaderboard",
}
"""Extensions that a study must ask for, under `report: {include: [...]}`."""

REPORT_BUILDERS = {
    "simulation": "brlvof.study.report.page:report_from_summaries",
    "application": "brlvof.paper.application.report:report_from_summaries",
}
"""For each kind of study, a function of its summaries and of the folder for its report."""

SNAPSHOTS_WITH_REPORT = ("paper",)  # .gitignore names them too
SNAPSHOTS_WITH_PACK = ("paper", "benchmark")  # pyproject.toml ships them

GENERATOR_TOOLS = "brlvof.paper.generators"
"""Its public names, such as `linking_variables`, can be imported from brlvof.study.generators too."""
