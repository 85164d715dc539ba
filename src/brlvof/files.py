"""Atomic output: a reader sees the old file or folder, or the whole new one. Permissions are kept."""

import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path


def _sibling(path: Path, label: str) -> Path:
    return path.with_name(f".{path.stem}.{label}-{uuid.uuid4().hex[:8]}{path.suffix}")


@contextmanager
def atomic_file(path: Path, mode: int | None = None) -> Iterator[Path]:
    """Yield a temporary name with the same suffix, and move it to `path` if all goes well.

    A file that exists keeps its permissions. A new one gets no more than `mode`.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _sibling(path, "draft")
    try:
        if replaces := path.is_file() and not path.is_symlink():
            draft.touch(0o600)  # a private file must not be readable even while it is written
        elif mode is not None:
            draft.touch(mode & 0o666)
        yield draft
        if replaces:
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as draft:
        draft.write_text(text, encoding="utf-8")


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Yield a temporary folder, and put it in the place of `path` if all goes well. For folders that are ours."""
    path = path.resolve()
    draft, old = _sibling(path, "draft"), _sibling(path, "old")
    draft.mkdir(parents=True)
    try:
        yield draft
        if path.exists():
            path.rename(old)
        try:
            draft.rename(path)
        except BaseException:
            if old.exists():
                old.rename(path)
            raise
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def contents(folder: Path) -> list[Path]:
    """What a folder holds, apart from the drafts that a killed `filled_folder` left."""
    return [path for path in folder.iterdir() if not path.name.startswith(".new.draft-")] if folder.is_dir() else []


def _move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """All of them, or none."""
    try:
        for source, target in moves:
            source.rename(target)
    except BaseException:
        for source, target in reversed(moves):
            if target.exists() and not source.exists():
                target.rename(source)
        raise


@contextmanager
def filled_folder(path: Path, mark: str = "", outdated: Sequence[str] = (), mode: int = 0o777) -> Iterator[Path]:
    """Yield a temporary folder, and move what is written there into `path` if all goes well. For a user's folders.

    A folder that exists stays the same one, with its permissions and its other files; a new one gets `mode`.
    The files named in `outdated` go even if nothing replaces them. The file `mark` leaves first and arrives last,
    so a reader that looks for it never finds old files mixed with new ones.
    """
    path, is_new = path.resolve(), not path.exists()
    path.mkdir(mode, parents=True, exist_ok=True)
    draft, old = _sibling(path / "new", "draft"), _sibling(path / "earlier", "files")
    try:
        draft.mkdir(0o700)
        yield draft
        names = sorted((entry.name for entry in draft.iterdir()), key=lambda name: name == mark)
        leaving = [name for name in dict.fromkeys([*names[::-1], *outdated]) if (path / name).exists()]
        for name in set(names) & set(leaving):
            shutil.copymode(path / name, draft / name)
        old.mkdir(0o700)
        _move_all([(path / name, old / name) for name in leaving] + [(draft / name, path / name) for name in names])
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        for folder in (old, path) if is_new else (old,):
            with suppress(OSError):
                folder.rmdir()  # only if it is empty
