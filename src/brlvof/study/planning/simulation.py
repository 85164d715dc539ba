"""A checked simulation study as the rules see it: its jobs, their arguments, and what each depends on."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from brlvof.catalogue import GENERATORS
from brlvof.errors import InputError
from brlvof.files import write_text
from brlvof.passwords import without_passwords
from brlvof.records.addresses import is_address
from brlvof.study.data.setup import replace_models, without_models
from brlvof.study.design import MAIN, Design, chunk_names, configurations, named_files, summary_name, with_files
from brlvof.study.planning.config import MethodConfig, StudyConfig, StudyRecord, checked_linkage, goes_in_rounds
from brlvof.study.planning.fingerprints import R_HELPER, code_digest, digest, fingerprint, may_read_estimands, used_code
from brlvof.study.planning.plan import COMMANDS_FILE, attempt_of, make_plan, token_of
from brlvof.study.planning.reads import SCORING, changed_reads
from brlvof.study.planning.stamps import SUMMARIES
from brlvof.study.planning.tables import tables_digest
from brlvof.study.user_code import split_reference
from brlvof.validation import suggest

SHARED_RULE = "workflow/rules/fit.smk"  # the rules of release 0.1 have none
ROUNDS_RULE = "workflow/rules/rounds.smk"  # nor have those of 0.2 this one
MODELS_FILE = "plan/models.json"


def _as_argument(name: str, value: Any) -> str:
    return f"{name}={value if isinstance(value, str) else json.dumps(value)}"


class Simulation:
    """The rules' `STUDY`. Folders made by `brlvof new-study` keep their rules, so its attributes keep their names.

    Files and methods are looked for in the working directory, and then beside the Snakefile, in `root`.
    """

    kind = "simulation"

    def __init__(self, name: str, study: StudyConfig, source: str, root: Path) -> None:
        self.name, self.study, self.source, self.root = name, study, source, root
        self.results, self.methods_folder = Path("results", name), root / "workflow/methods"
        self._designs = {name: self._with_found_files(design) for name, design in study.designs(source).items()}
        self.designs = {name: asdict(design) for name, design in self._designs.items()}  # for a command line, as JSON
        study.check_report(self._designs[MAIN], source)
        self._listed = [self._with_checked_linkage(method) for method in study.methods]
        self.methods = {point.name: point for method in self._listed for point in method.points()}  # those with jobs
        self._renews_models, self._ignore_models = (root / ROUNDS_RULE).is_file(), set[str]()
        self.left_out: dict[str, str] = {}
        self.scripts: dict[str, dict[str, Any]] = {}  # how to run each folder's method; the rules fill it in
        self.take_ranges: set[str] = set()  # the folders whose rules fit several replications in a job; likewise
        self._measures = [self._found_function(reference, "measures") for reference in study.measures]
        self._estimands = {
            name: estimand.model_copy(update={"function": self._found_function(estimand.function, f"estimands.{name}")})
            if estimand.function
            else estimand
            for name, estimand in study.estimands.items()
        }

        everything = configurations(self._designs)
        self.n_configurations = len(everything)
        self.chunks = chunk_names(self.n_configurations, study.chunk_size)
        self.n_jobs = study.count_jobs(len(self.chunks), source)
        self.replications = [str(number + 1) for number in range(study.replications)]
        inputs = digest(self._input_files())
        self._signatures = {name: self._signature(design, inputs) for name, design in self._designs.items()}
        self.batches = make_plan(everything, self._signatures, study.chunk_size, self.results).batches
        self.method_fingerprints = {name: self._method_fingerprint(name) for name in self.methods}
        functions = [*self._measures, *(e.function for e in self._estimands.values() if e.function)]
        files = [Path(split_reference(reference)[0]) for reference in functions]
        self.score_fingerprint = code_digest(
            files, fingerprint("score"), self._scoring(), changed_reads(SCORING, self.results)
        )

        # The rules of release 0.1 have no batches, so for them any change of the design reruns all.
        self._of_designs = digest([], self._signatures, self.designs)
        self.fit_fingerprints = {name: code + self._of_designs for name, code in self.method_fingerprints.items()}

    @property
    def signatures(self) -> dict[str, str]:
        """Of each design's data, and of the summaries, which depend on the methods that the rules have kept."""
        methods = [(name, self.method_fingerprints[name]) for name in self.methods]
        behind = [self._of_designs, len(self.replications), methods, self.score_fingerprint, fingerprint("summarise")]
        if goes_in_rounds(self.study):
            behind += [self.study.model_dump(include={"methods", "retries", "until"}), fingerprint("plan_round")]
        return self._signatures | {SUMMARIES: digest([], behind, self.study.report.model_dump())}

    @property
    def data_fingerprint(self) -> str:
        """The rules of release 0.1 rerun all if it changes. Those of 0.2 then check the signatures, and warn."""
        return self.signatures[SUMMARIES] if (self.root / SHARED_RULE).is_file() else self._of_designs

    def fit_stamp(self, method: str, batch: str) -> str:
        return self.method_fingerprints[method] + token_of(batch, self.batches)

    def report_stamp(self) -> str:
        return digest([], self.description(), fingerprint("report"))

    def chain(self, name: str) -> list[str]:
        """The method, after all those whose output leads to it."""
        after = self.methods[name].after
        return [*self.chain(after), name] if after else [name]

    def ignore_models(self, folder: str) -> None:
        """Its methods get no `models`, and so need no refit when those change."""
        self._ignore_models.add(folder)
        self.method_fingerprints |= {name: self._method_fingerprint(name) for name in self.methods}

    def _models(self) -> dict[str, Any]:
        """The main design's, and those of any design that has others."""
        models = {name: design.linkage.get("models") for name, design in self._designs.items()}
        return {name: own for name, own in models.items() if name == MAIN or own != models[MAIN]}

    def renew_models(self) -> None:
        """Put the present `models` into the data that are kept. Call it only when no job is running."""
        note, text = self.results / MODELS_FILE, json.dumps(self._models())
        if note.is_file() and note.read_text(encoding="utf-8") == text:
            return
        note.unlink(missing_ok=True)  # or after an interruption, the earlier models would pass for those in the data
        models_of = {c.id: c.linkage.get("models") for c in configurations(self._designs)}
        for listing in self.results.glob("data/[0-9]*/configurations.csv"):
            replace_models(listing.parent, models_of)
        write_text(note, text)

    def _found(self, name: str, key: str) -> Path:
        for path in (Path(name).expanduser(), self.root / name):
            if path.exists():
                return path
        raise InputError(f"{self.source}: {key}: there is no file {without_passwords(name)}.")

    def _found_function(self, reference: str, key: str) -> str:
        file, function = split_reference(reference)
        if not file.endswith(".py"):
            raise InputError(f"{self.source}: {key}: expected FILE.py or FILE.py:FUNCTION, not '{reference}'.")
        return str(self._found(file, key)) + (f":{function}" if function else "")

    def _with_found_files(self, design: Design) -> Design:
        if design.generator in GENERATORS:
            named = named_files(design.generator, design.settings)
            found = {
                key: str(self._found(name, f"settings.{key}")) for key, name in named.items() if not is_address(name)
            }
            return replace(design, settings=with_files(design.settings, found))
        return replace(design, generator=str(self._found(design.generator, "generator")))

    def _with_checked_linkage(self, method: MethodConfig) -> MethodConfig:
        self.method_folder(method.method)
        linkage = checked_linkage(method.linkage or {}, f"{self.source}: methods: {method.name}")
        return method.model_copy(update={"linkage": linkage or None})

    def method_folder(self, name: str) -> Path:
        places = dict.fromkeys([self.methods_folder, Path("workflow/methods").absolute()])
        known = {rule.parent.name: rule.parent for place in places for rule in place.glob("*/rule.smk")}
        if name not in known:
            rule = self.methods_folder / name / "rule.smk"
            raise InputError(f"{self.source}: methods: there is no {rule}.{suggest(name, sorted(known))}")
        return known[name]

    def _input_files(self) -> list[Path]:
        paths = [self._found(name, "inputs") for name in self.study.inputs]
        return [file for path in paths for file in (path.rglob("*") if path.is_dir() else [path])]

    def _signature(self, design: Design, inputs: str) -> str:
        """Of all that a configuration's data depend on, apart from its own levels."""
        linkage = without_models(design.linkage) if self._renews_models else design.linkage
        values = [fingerprint("generate"), self.study.seed, inputs, design.settings, linkage, design.estimands]
        values.append(changed_reads(design.generator, self.results))
        if design.generator not in GENERATORS:
            return code_digest([Path(design.generator)], values)
        return tables_digest(design, values)

    def _method_fingerprint(self, name: str) -> str:
        """A change of the estimands refits only the methods whose code may read them, and so for the models."""
        method = self.methods[name]
        used = used_code(self.method_folder(method.method).rglob("*"))
        estimates = may_read_estimands(used)
        arguments = [text for text in self.arguments(name) if estimates or not text.startswith("brlvof.estimands=")]
        earlier = method.after and self._method_fingerprint(method.after)
        jobs = fingerprint("fit"), fingerprint("hand_over")
        shared = [(self.root / SHARED_RULE).resolve(), R_HELPER]
        references = [estimand.function for estimand in self._estimands.values() if estimates and estimand.function]
        functions = [code_digest([Path(split_reference(reference)[0])]) for reference in references]
        models = None if "models" in self._own_linkage(method) else self._models()
        return digest([*used.of_user, *used.of_package, *shared], jobs, arguments, earlier, functions, models)

    def _own_linkage(self, method: MethodConfig) -> dict[str, Any]:
        return ({"models": []} if method.method in self._ignore_models else {}) | (method.linkage or {})

    @property
    def summary_names(self) -> list[str]:
        return [summary_name(design) for design in self.designs]

    @property
    def folders(self) -> list[str]:
        return list(dict.fromkeys(method.method for method in self.methods.values()))

    def names_using(self, folder: str) -> list[str]:
        return [name for name, method in self.methods.items() if method.method == folder]

    def leave_out(self, folder: str, reason: str) -> None:
        """And with its methods, those that run after them."""
        dropped = dict.fromkeys(self.names_using(folder), reason)
        while dropped:
            self.left_out |= dropped
            self.methods = {name: method for name, method in self.methods.items() if name not in dropped}
            dropped = {m.name: f"it runs after {m.after}" for m in self.methods.values() if m.after in dropped}

    def _plain_estimands(self) -> dict[str, Any]:
        return {name: estimand.model_dump(exclude_none=True) for name, estimand in self._estimands.items()}

    def arguments(self, name: str, after: Sequence[str] = (), batch: str = "") -> list[str]:
        """Its params, and then what the study has for the contract's helpers. `after` holds the earlier output."""
        method = self.methods[name]
        options = {
            "time_limit": (method.time_limit or self.study.time_limit or 0) * 2 ** attempt_of(batch),
            "linkage": self._own_linkage(method),
            "estimands": self._plain_estimands(),
            "after": next(iter(after), None),
        }
        given = self.study.sampler.model_dump() | method.params
        given |= {f"brlvof.{option}": value for option, value in options.items() if value}
        return [_as_argument(key, value) for key, value in given.items()]

    def _scoring(self) -> dict[str, Any]:
        return {"estimands": self._plain_estimands(), "measures": self._measures}

    def _fingerprints(self) -> dict[str, Any]:
        methods = {name: self.method_fingerprints[name] for name in self.methods}
        return {"score_fingerprint": self.score_fingerprint, "method_fingerprints": methods}

    def scoring(self, frees_draws: bool = False) -> str:
        """The settings of a job that scores, as JSON. With `frees_draws` it deletes those that nothing else needs."""
        needed = {method.after for method in self.methods.values()}
        to_free = [name for name in self.methods if frees_draws and name not in needed and not self.study.keep_draws]
        return json.dumps(self._scoring() | self._fingerprints() | {"draws_to_free": to_free})

    def record(self) -> StudyRecord:
        copied = {"title", "seed", "replications", "sampler", "time_limit", "retries", "until", "report", "chunk_size"}
        return StudyRecord(
            name=self.name,
            methods=[method for method in self._listed if method.points()[0].name in self.methods],
            left_out=self.left_out,
            designs=self._designs,
            estimands=self._estimands,
            measures=self._measures,
            signatures=self.signatures,
            inputs=[str(self._found(name, "inputs")) for name in self.study.inputs],
            **self._fingerprints(),
            **self.study.model_dump(include=copied),
        )

    def description(self) -> str:
        """The whole study as JSON, for its jobs."""
        return json.dumps(self.record().model_dump())

    def store_commands(self, chosen: dict[str, str] | None = None) -> None:
        """What `brlvof replay` needs. `chosen` has the point of each tuned method, once that is known."""
        commands = {
            name: self.scripts.get(method.method, {}) | {"arguments": self.arguments(name), "after": method.after}
            for name, method in self.methods.items()
        }
        commands |= {name: commands[point] for name, point in (chosen or {}).items()}
        batch_of = {member: name for name, batch in self.batches.items() for member in batch.members}
        content = {"version": 1, "methods": commands, "batches": batch_of, "scoring": self._scoring()}
        write_text(self.results / COMMANDS_FILE, json.dumps(content))
