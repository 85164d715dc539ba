"""What the Snakefile needs to know: the checked study, and fingerprints of the code behind each step."""

import ast
import hashlib
import json
import os
import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from brlvof.errors import InputError
from brlvof.study.application.config import Application
from brlvof.study.config import Method, Study, merge, read_study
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
    "report": [
        "report/**/*",
        "study/published*",
        "study/published_tables/*",
        "study/claims.py",
        "study/results.py",
        "study/theory.py",
        "study/application/evaluation.py",
    ],
    "synthesise": ["study/application/synthetic.py", "study/application/variables.py"],
    "link": [
        *_ENGINE,
        "records/*.py",
        "linkage/*.py",
        "posterior/*.py",
        "analysis/*.py",
        "study/application/analysis.py",
    ],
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
    return _digest(path for pattern in SOURCES[step] for path in PACKAGE.glob(pattern))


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
    kind = "simulation"

    def __init__(self, name: str, study: Study, source: str, methods_folder: Path) -> None:
        self.name, self.study, self.designs = name, study, study.designs(source)
        self.methods = {method.name: method for method in study.methods}
        self.methods_folder = methods_folder
        known = sorted(path.parent.name for path in methods_folder.glob("*/rule.smk"))
        for method in study.methods:
            if method.method not in known:
                rule = methods_folder / method.method / "rule.smk"
                raise InputError(f"{source}: methods: there is no {rule}.{suggest(method.method, known)}")
        self.n_configurations = len(configurations(self.designs))
        self.chunks = chunk_names(self.n_configurations, study.chunk_size)
        self.replications = [str(number + 1) for number in range(study.replications)]
        own_generators = [Path(d["generator"]) for d in self.designs.values() if d["generator"].endswith(".py")]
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

    def _fit_fingerprint(self, method: Method) -> str:
        files = list((self.methods_folder / method.method).rglob("*"))
        imports = (b"brlvof.study.engine", b"brlvof.sampler", b"brlvof.link")
        uses_engine = any(word in path.read_bytes() for path in files if path.suffix == ".py" for word in imports)
        engine = fingerprint("engine") if uses_engine else None
        return _digest(files, engine, fingerprint("harness"), self.arguments(method.name), self.data_fingerprint)

    def description(self) -> str:
        """The whole study as JSON, for the summary and the report."""
        methods = [method.model_dump() for method in self.methods.values()]
        plain = self.study.model_dump(include={"title", "seed", "replications", "sampler"})
        return json.dumps(
            {
                "name": self.name,
                **plain,
                "methods": methods,
                "left_out": self.left_out,
                "designs": self.designs,
            }
        )


def load_study(config: dict[str, Any], root: Path) -> Simulation | Application:
    """The study that Snakemake's `config` names, with its other keys as overrides."""
    overrides = json.loads(json.dumps(config))
    name = str(overrides.pop("study", "paper"))
    folder = Path("config/studies") if Path("config/studies").is_dir() else root / "config/studies"
    content = merge(read_study(folder, name), overrides)
    source = f"{folder / name}.yaml" + (" with --config" if overrides else "")
    if not name.replace("_", "").replace("-", "").isalnum() or name == "reference":
        raise InputError(f"study: a name has only letters, digits, - and _, and is not 'reference'; got '{name}'.")
    if content.pop("kind", "simulation") == "application":
        return validate(Application, content | {"name": name}, source)
    return Simulation(name, validate(Study, content, source), source, root / "workflow/methods")
