"""What the Snakefile needs to know: the checked study, and fingerprints of the code behind each step."""

import ast
import hashlib
import json
import os
import pkgutil
import re
import sys
from collections.abc import Iterable
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from brlvof import catalogue
from brlvof.errors import InputError
from brlvof.study.config import MethodConfig, StudyConfig, StudyRecord, merge, read_study
from brlvof.study.design import chunk_names, configurations
from brlvof.validation import suggest, validate

PACKAGE = Path(__file__).parents[1]
_ENGINE = ["jit.py", "records/sides.py", "compare/**/*.py", "model/**/*.py", "sampler/*.py"]
SOURCES = {
    "generate": ["study/design.py", "study/generators.py", "study/datasets.py"],
    "engine": [*_ENGINE, "study/engine.py", "posterior/draws.py", "posterior/estimate.py"],
    "harness": ["study/method.py", "study/columns.py"],
    "score": ["study/outputs.py", "study/scoring.py", "analysis/rubin.py"],
    "summarise": ["study/summary.py"],
    "report": ["report/**/*", "study/results.py", "study/report/*.py"],
    "link": [*_ENGINE, "records/*.py", "linkage/*.py", "posterior/*.py", "analysis/*.py"],
}


def _meaning(path: Path) -> bytes:
    """A file's bytes; for Python, its syntax tree without docstrings, so that rewording reruns nothing."""
    if path.suffix == ".smk":  # asking for more memory or time changes no result
        return re.sub(rb"fit_needs\(.*\)", b"", path.read_bytes())
    if path.suffix != ".py":
        return path.read_bytes()
    try:
        tree = ast.parse(path.read_bytes())
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            node.body = node.body[1:]
    return ast.dump(tree).encode()


def _digest(paths: Iterable[Path], *values: object) -> str:
    digest = hashlib.sha256(json.dumps(values, sort_keys=True).encode())
    for path in sorted(paths):
        if path.is_file() and "__pycache__" not in path.parts and path.suffix != ".md":
            digest.update(_meaning(path))
    return digest.hexdigest()[:16]


@cache
def fingerprint(step: str) -> str:
    """Snakemake does not notice edits to imported modules, so rules carry this among their params."""
    patterns = SOURCES.get(step, []) + catalogue.SOURCES.get(step, [])
    return _digest(path for pattern in patterns for path in PACKAGE.glob(pattern))


def job_python(in_conda: bool) -> str:
    """The interpreter for jobs. One from a rule's conda environment is shown this copy of brlvof, and only that."""
    if not in_conda:
        return sys.executable
    folder = Path(".snakemake", "brlvof", hashlib.sha256(bytes(PACKAGE)).hexdigest()[:8]).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "brlvof").exists():
        (folder / "brlvof").symlink_to(PACKAGE)
    os.environ["PYTHONPATH"] = str(folder)
    return "python"


class Simulation:
    """The rules' `STUDY`. Folders made by `brlvof new-study` keep their rules, so its attributes keep their names."""

    kind = "simulation"

    def __init__(self, name: str, study: StudyConfig, source: str, methods_folder: Path) -> None:
        self.name, self.study, self._designs = name, study, study.designs(source)
        self.designs = {name: asdict(design) for name, design in self._designs.items()}  # for a command line, as JSON
        self.methods = {method.name: method for method in study.methods}
        self.methods_folder = methods_folder
        known = sorted(path.parent.name for path in methods_folder.glob("*/rule.smk"))
        for method in study.methods:
            if method.method not in known:
                rule = methods_folder / method.method / "rule.smk"
                raise InputError(f"{source}: methods: there is no {rule}.{suggest(method.method, known)}")
        self.n_configurations = len(configurations(self._designs))
        self.chunks = chunk_names(self.n_configurations, study.chunk_size)
        self.replications = [str(number + 1) for number in range(study.replications)]
        own_generators = [Path(d.generator) for d in self._designs.values() if d.generator not in catalogue.GENERATORS]
        self.data_fingerprint = _digest(own_generators, fingerprint("generate"), study.seed, self.designs)
        self.fit_fingerprints = {name: self._fit_fingerprint(method) for name, method in self.methods.items()}
        self.left_out: dict[str, str] = {}

    @property
    def folders(self) -> list[str]:
        return list(dict.fromkeys(method.method for method in self.methods.values()))

    def names_using(self, folder: str) -> list[str]:
        return [name for name, method in self.methods.items() if method.method == folder]

    def leave_out(self, folder: str, reason: str) -> None:
        for name in self.names_using(folder):
            self.left_out[name] = reason
            del self.methods[name]

    def arguments(self, name: str) -> list[str]:
        params = self.study.sampler.model_dump() | self.methods[name].params
        return [f"{key}={value if isinstance(value, str) else json.dumps(value)}" for key, value in params.items()]

    def _fit_fingerprint(self, method: MethodConfig) -> str:
        files = [*(self.methods_folder / method.method).rglob("*"), self.methods_folder.parent / "rules/fit.smk"]
        imports = (b"brlvof.study.engine", b"brlvof.sampler", b"brlvof.link")
        uses_engine = any(word in path.read_bytes() for path in files if path.suffix == ".py" for word in imports)
        engine = fingerprint("engine") if uses_engine else None
        return _digest(files, engine, fingerprint("harness"), self.arguments(method.name), self.data_fingerprint)

    def description(self) -> str:
        """The whole study as JSON, for the summary and the report."""
        record = StudyRecord(
            name=self.name,
            title=self.study.title,
            seed=self.study.seed,
            replications=self.study.replications,
            sampler=self.study.sampler,
            methods=list(self.methods.values()),
            left_out=self.left_out,
            designs=self._designs,
        )
        return json.dumps(record.model_dump())


def load_study(config: dict[str, Any], root: Path) -> Any:
    """The study that Snakemake's `config` names, with its other keys as overrides.

    It is a Simulation, or the model of another kind of study in the catalogue.
    """
    overrides = json.loads(json.dumps(config))
    name = str(overrides.pop("study", catalogue.DEFAULT_STUDY))
    folder = Path("config/studies") if Path("config/studies").is_dir() else root / "config/studies"
    content = merge(read_study(folder, name), overrides)
    source = f"{folder / name}.yaml" + (" with --config" if overrides else "")
    if not name.replace("_", "").replace("-", "").isalnum() or name == "reference":
        raise InputError(f"study: a name has only letters, digits, - and _, and is not 'reference'; got '{name}'.")
    kind = str(content.pop("kind", Simulation.kind))
    if kind in catalogue.STUDY_KINDS:
        return validate(pkgutil.resolve_name(catalogue.STUDY_KINDS[kind]), content | {"name": name}, source)
    if kind != Simulation.kind:
        raise InputError(f"{source}: kind: unknown '{kind}'.{suggest(kind, [Simulation.kind, *catalogue.STUDY_KINDS])}")
    return Simulation(name, validate(StudyConfig, content, source), source, root / "workflow/methods")
