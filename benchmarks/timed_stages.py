"""The command `brlvof link`, with a stopwatch round each of its stages.

python benchmarks/timed_stages.py SPEC OUT SECONDS.json
"""

import inspect
import json
import pkgutil
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from brlvof.cli.linking import link
from brlvof.garbage import collect_seldom
from brlvof.memory import limit_library_threads

STAGES = {
    "linkage.large.reader.FileReader.open": "reading",
    "linkage.problem.build.Problem.read": "coding and passes",
    "linkage.fitting.sampling._prepare_model": "comparing",
    "linkage.fitting.sampling._run_to_end": "sampling",
    "linkage.run.check_fit": "checking",
    "linkage.run.check_input": "checking",
    "linkage.run.check_result": "checking",
    "linkage.output.storage.write_folder": "saving",
}
seconds: Counter[str] = Counter()


def timed(function: Callable[..., Any], stage: str) -> Callable[..., Any]:
    def call(*arguments: Any, **keywords: Any) -> Any:
        started = time.perf_counter()
        result = function(*arguments, **keywords)
        if inspect.isgenerator(result):  # whose work is still to come
            result = list(result)
        seconds[stage] += time.perf_counter() - started
        return result

    return call


def main(spec: Path, out: Path, report: Path) -> None:
    collect_seldom()
    limit_library_threads()
    for path, stage in STAGES.items():
        owner_name, _, name = f"brlvof.{path}".rpartition(".")
        owner = pkgutil.resolve_name(owner_name)
        setattr(owner, name, timed(getattr(owner, name), stage))
    link(spec, out, overwrite=True, quiet=True)
    report.write_text(json.dumps(seconds))


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
