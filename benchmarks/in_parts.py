"""How far a linkage that reads B in parts is from one that holds it whole, beside what another seed changes.

    python benchmarks/in_parts.py            # 10,000 synthetic people against 2 million
    python benchmarks/in_parts.py FOLDER     # its a.csv and b.csv

All three linkages have the spec that `init` drafts.
"""

import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml
from common import show
from large_files import draft
from people_files import write_register

import brlvof


def linked(spec: Path, in_parts: bool, seed: int) -> brlvof.Linkage:
    keys = yaml.safe_load(spec.read_text())
    keys["b"]["in_parts"], keys["sampler"]["seed"], keys["max_memory_gb"] = in_parts, seed, 16
    spec.write_text(yaml.safe_dump(keys))
    with warnings.catch_warnings(action="ignore"):
        return brlvof.link_spec(spec)


def distance(result: brlvof.Linkage, whole: brlvof.Linkage) -> dict[str, Any]:
    both = result.pairs.merge(whole.pairs, "outer", ["id_a", "id_b"]).fillna(0)
    in_doubt = both["probability_y"].between(0.05, 0.95)
    gaps = (both["probability_x"] - both["probability_y"]).abs()
    links = result.links.merge(whole.links, "outer", ["id_a", "id_b"], indicator=True)
    return {
        "overlap": round(result.n_links.mean(), 1),
        "its SD": round(result.n_links.std(), 1),
        "links in only one estimate": int((links["_merge"] != "both").sum()),
        "pairs in doubt": int(in_doubt.sum()),
        "their mean difference": round(gaps[in_doubt].mean(), 4),
        "largest difference": round(gaps.max(), 3),
    }


def main() -> None:
    with TemporaryDirectory() as name:
        spec, files = Path(name) / "spec.yaml", Path(sys.argv[1] if sys.argv[1:] else name).absolute()
        if not sys.argv[1:]:
            write_register(files, 10_000, 2)
        draft(files, spec)
        whole = linked(spec, False, 1)
        others = {"whole": whole, "whole, another seed": linked(spec, False, 2), "in parts": linked(spec, True, 1)}
    show("Against the whole file", [{"B": way} | distance(result, whole) for way, result in others.items()])


if __name__ == "__main__":
    main()
