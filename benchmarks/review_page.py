"""The page for review in Chromium, with 50 and with 5,000 pairs or records; or how often candidates hold a missed link.

python benchmarks/review_page.py RESULT              the times, for a result with 5,000 records or more
python benchmarks/review_page.py RESULT TRUTH.csv    the candidates, for one with no `repeats`
"""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from common import show
from playwright.sync_api import Browser, BrowserContext, Page, sync_playwright

from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.judging.weights import Weigher
from brlvof.linkage.output.audit_recording import chosen_for_review
from brlvof.linkage.output.storage import read_folder
from brlvof.linkage.problem.truth import TruthColumns, read_truth
from brlvof.linkage.reviewing.cases import review_cases
from brlvof.linkage.reviewing.shown import shown_columns
from brlvof.linkage.reviewing.writing import write_review
from brlvof.records.sides import IN_A, pair_keys

QUIET = [f"--disable-{part}" for part in ("gpu", "quic", "background-networking", "component-update", "sync")]
LOADS, KEYS = 3, 40


def opened(profile: BrowserContext, path: Path) -> tuple[Page, Callable[[], float]]:
    """A tab, and the processor's seconds in its main thread so far. Other work on the machine hardly changes those."""
    tab = profile.new_page()
    session = profile.new_cdp_session(tab)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    tab.goto(path.as_uri())
    tab.wait_for_selector("#status:not(:empty)")

    def seconds() -> float:
        tab.evaluate("new Promise(painted => requestAnimationFrame(() => setTimeout(painted)))")
        metrics = session.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    return tab, seconds


def times(browser: Browser, fitted: FittedLinkage, path: Path, kind: str, size: int) -> dict[str, object]:
    """With all but the last few decided already, which is the most work for the page."""
    sample, records = (size, None) if kind == "pairs" else (None, size)
    items, drawn = chosen_for_review(fitted, sample, records, None, None, 1)
    started = time.process_time()
    write_review(fitted, items, path)
    writing = time.process_time() - started
    labels = pd.DataFrame(drawn.items[:-KEYS], columns=["id_a", "id_b"]).assign(label="unsure")
    labels.to_csv(path.with_suffix(".csv"), index=False)
    with browser.new_context() as profile:
        tab, seconds = opened(profile, path)
        tab.set_input_files("#file", path.with_suffix(".csv"))
        tab.wait_for_selector("#status:has-text('Labels loaded')")
        clock = [seconds()]
        for _ in range(KEYS):
            tab.keyboard.press("d")
            clock.append(seconds())
        assert tab.is_visible("#finished")
        loads = [opened(profile, path)[1]() for _ in range(LOADS)]
    return {
        "Sample": f"{size:,} {kind}",
        "Writing, s": f"{writing:.1f}",
        "File, MB": f"{path.stat().st_size / 1e6:.2f}",
        "Opening, s": f"{np.median(loads):.2f}",
        "A key, ms": f"{1000 * np.median(np.diff(clock)):.0f}",
        "Slowest key, ms": f"{1000 * np.diff(clock).max():.0f}",
    }


def candidates(fitted: FittedLinkage, truth: str) -> dict[str, int]:
    a, b = read_truth(truth, fitted.files, TruthColumns()).rows
    is_missed = ~np.isin(pair_keys(a, b), pair_keys(*fitted.linked_rows))
    a, b = a[is_missed], b[is_missed]
    cases = review_cases(fitted, (a, np.full(len(a), -1)), shown_columns(fitted), likeliest_first=False)
    is_offered = np.array([row in case.bystanders[IN_A].probabilities for row, case in zip(b, cases, strict=True)])
    is_outside = Weigher(fitted).why_not_compared((a, b)) != ""
    return {
        "Missed true pairs": len(a),
        "Among the candidates": is_offered.sum(),
        "Never compared": is_outside.sum(),
        "Of those, among the candidates": is_offered[is_outside].sum(),
    }


def main(result: str, truth: str | None = None) -> None:
    fitted = read_folder(Path(result))
    if truth:
        show("candidates", [candidates(fitted, truth)])
        return
    with sync_playwright() as driver, tempfile.TemporaryDirectory() as folder:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        path, samples = Path(folder, "review.html"), [(kind, n) for kind in ("pairs", "records") for n in (50, 5000)]
        show(f"Chromium {browser.version}", [times(browser, fitted, path, *sample) for sample in samples])


if __name__ == "__main__":
    main(*sys.argv[1:])
