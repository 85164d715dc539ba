"""The two files as the user gave them, and whether B is too large to be read whole."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from brlvof.errors import InputError
from brlvof.linkage.large.choice import divided, is_lopsided
from brlvof.linkage.problem.size import most_records
from brlvof.linkage.spec import FileToLink, Spec
from brlvof.records.large.divided import Divided
from brlvof.validation import validate
from brlvof.yaml_files import parse_yaml

ONE_FILE_ONLY = "Only one file may repeat people: reduce the other to one record for each person."
MOST_WHOLE = most_records(Spec.model_construct())  # records, under the default keys


class GivenFiles:
    """`keys` has those of --read-a and --read-b. What the user gave stands."""

    def __init__(self, paths: Sequence[Path | str], reading: Sequence[str | None]) -> None:
        self.keys: list[dict[str, Any]] = [
            parse_yaml(text, f"--read-{side}", True) if text else {} for side, text in zip("ab", reading, strict=True)
        ]
        if any("path" in keys for keys in self.keys):
            raise InputError("Give each path as an argument, and not in --read-a or --read-b.")
        self.a, self.b = (
            validate(FileToLink, keys | {"path": str(path)}, f"--read-{side}")
            for side, path, keys in zip("ab", paths, self.keys, strict=True)
        )
        if self.a.repeats and self.b.repeats:
            raise InputError(f"--read-a and --read-b both have 'repeats'. {ONE_FILE_ONLY}")
        self.repeating = 0 if self.a.repeats else 1 if self.b.repeats else None
        if self.a.in_parts:
            raise InputError("--read-a: only the second file can be read 'in_parts', so give the larger one second.")
        if self.b.in_parts and self.repeating is not None:
            raise InputError("--read-b: a file cannot be read 'in_parts' if either has 'repeats'.")

    def _register(self, large: FileToLink, small: FileToLink, label: str, warnings: list[str]) -> Divided | None:
        if large.in_parts is False or self.repeating is not None:
            return None
        parts = divided(large, Path(), label, warnings)[0]
        if large.in_parts and not parts:
            raise InputError(f"--read-b: {large.path} cannot be read 'in_parts'. Save it as Parquet or CSV.")
        return parts if parts and (large.in_parts or is_lopsided(small, Path(), parts, MOST_WHOLE)) else None

    def parts_of_b(self, warnings: list[str]) -> Divided | None:
        """None if it is to be read whole, as `link` would read it."""
        return self._register(self.b, self.a, "b", warnings)

    def notes_on_order(self) -> list[str]:
        """It refuses a first file that should be the second, if it would not fit in memory."""
        if not (a := self._register(self.a, self.b, "a", [])):
            return []
        advice = f"Give {a.name} as the second file: only that one can be read in parts, which takes far less memory."
        if a.n_records > MOST_WHOLE:
            raise InputError(
                f"The first file has about {a.n_records:,} records. {advice} To read it whole all the same, add "
                "--read-a '{in_parts: false}'."
            )
        return [f"Note: the first file is by far the larger. {advice}"]
