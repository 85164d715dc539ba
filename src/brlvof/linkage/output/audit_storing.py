"""audit.json, which is the one file of a result that changes after it is saved."""

from collections.abc import Callable
from itertools import count
from pathlib import Path

from brlvof.errors import InputError
from brlvof.files import atomic_file, filled_folder, may_write_in
from brlvof.linkage.auditing.history import AUDIT_FILE, AuditHistory, fingerprint, history_of, parsed_history
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output.export import write_csv


def _unused_name(folder: Path, stem: str, suffix: str) -> str:
    names = (f"{stem}{f'_{number}' * (number > 1)}{suffix}" for number in count(1))
    return next(name for name in names if not (folder / name).exists())


def _set_aside(folder: Path, draft: Path, kept: AuditHistory | None, mode: int) -> list[str]:
    """Keep the labels in the folder's audit.json that `kept` lacks, before that file is replaced. Returns warnings."""
    if not (path := folder / AUDIT_FILE).is_file():
        return []
    try:
        earlier = parsed_history(path.read_bytes(), path)
    except InputError:
        with atomic_file(draft / (name := _unused_name(folder, "earlier_audit", ".json")), mode) as copy:
            copy.write_bytes(path.read_bytes())
        return [f"The earlier {AUDIT_FILE} could not be read, and is kept as {folder / name}."]
    if not earlier.labels or (kept and {label[1:] for label in earlier.labels} <= {label[1:] for label in kept.labels}):
        return []
    with atomic_file(draft / (name := _unused_name(folder, "earlier_labels", ".csv")), mode) as table:
        write_csv(earlier.label_table().drop(columns="sample").drop_duplicates(), table)
    return [
        f"The earlier audit does not hold for this result. Its labels are kept in {folder / name}, which a spec can "
        "name as 'known'."
    ]


def write_audit(fitted: FittedLinkage, folder: Path, draft: Path) -> list[str]:
    """For a result that is about to take the folder's place. An audit there stays if it is of the very same links."""
    store, history = fitted.audit_store, history_of(fitted)
    if history is None and (folder / AUDIT_FILE).is_file():
        own, store.content = store.content, (folder / AUDIT_FILE).read_bytes()
        try:
            history = history_of(fitted)
        except InputError:
            store.content = own
    if history:
        with atomic_file(draft / AUDIT_FILE, fitted.files.mode) as path:
            path.write_bytes(store.content)
    return _set_aside(folder, draft, history, fitted.files.mode)


def change_history(
    fitted: FittedLinkage, change: Callable[[AuditHistory], AuditHistory], page: Callable[[], str] | None = None
) -> list[str]:
    """In the result's folder if it has one, where processes take turns. `page` makes its report. Returns warnings."""
    store = fitted.audit_store

    def changed() -> bytes:
        return change(history_of(fitted) or AuditHistory(result=fingerprint(fitted))).model_dump_json().encode()

    if folder := store.folder:
        if not may_write_in(folder):
            raise InputError(
                f"{folder} cannot be written, and a result must remember its samples and their labels. Copy the folder "
                "to a place where you may write."
            )
        with filled_folder(folder) as draft:
            if store.folder:  # still, now that its turn has come
                warnings = [] if history_of(fitted) else _set_aside(folder, folder, None, fitted.files.mode)
                content = changed()
                with atomic_file(folder / AUDIT_FILE, fitted.files.mode) as path:
                    path.write_bytes(content)
                if page:
                    (draft / "report.html").write_text(page(), encoding="utf-8", newline="\n")
                store.content = content
                return warnings
    store.content = changed()
    if store.manifest:
        return [f"{store.manifest.parent} no longer holds this result. Save it again, to keep its samples and labels."]
    return []
