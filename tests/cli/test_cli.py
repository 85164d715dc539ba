import io
import subprocess
import sys
import time

import pandas as pd
import pytest
import yaml
from support import EXAMPLES

from brlvof.cli import shared


def brlvof(folder, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "brlvof", *map(str, arguments)], cwd=folder, capture_output=True, text=True
    )


@pytest.mark.long
def test_from_two_files_to_a_pooled_regression(tmp_path, true_links):
    printed = {}
    for step in (
        ["example", "demo"],
        ["init", "demo/clients.csv", "demo/claims.csv", "--block", "state", "--out", "specs/draft.yaml"],
        ["link", "specs/draft.yaml", "--out", "out"],
        ["evaluate", "out", "--truth", EXAMPLES / "true_links.csv", "--out", "errors.csv"],
        ["explain", "out", "0002", "K0123"],
        ["export", "out", "--out", "sets.dta", "-m", "2"],
        ["pool", "out", "--formula", "score ~ conditions", "--out", "pooled.csv"],
    ):
        run = brlvof(tmp_path, *step)
        assert run.returncode == 0, run.stderr
        printed[step[0]] = run.stdout
    assert "linkage_share" in printed["pool"]
    assert "The least likely true pairs:" in printed["evaluate"]
    assert "Its weight is" in printed["explain"]
    assert set(pd.read_csv(tmp_path / "errors.csv")["error"]) == {"false link", "missed"}
    assert pd.read_csv(tmp_path / "pooled.csv")["term"].tolist() == ["Intercept", "conditions"]
    draft = yaml.safe_load((tmp_path / "specs/draft.yaml").read_text())
    assert draft["a"] == {"path": "../demo/clients.csv", "id": "client_id"}
    assert [field["kind"] for field in draft["compare"]] == ["exact", "prefix", "date", "string"]
    links = pd.read_csv(tmp_path / "out/links.csv", dtype=str)
    assert list(links) == ["id_a", "id_b", "probability"]
    assert len(links.merge(true_links, left_on=["id_a", "id_b"], right_on=["client_id", "claim_id"])) > 220


@pytest.mark.long
@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("", ["link", "absent.yaml", "--out", "out"], "absent.yaml: No such file"),
        ("a: [", ["link", "spec.yaml", "--out", "out"], "spec.yaml, line 1: not valid YAML"),
        (
            "a: 1\na: 2",
            ["link", "spec.yaml", "--out", "out"],
            "line 2: not valid YAML: the key 'a' appears twice",
        ),
        (
            (EXAMPLES / "spec.yaml").read_text(),
            ["link", "spec.yaml", "--out", "out"],
            "clients.csv: No such file",
        ),
        ("", ["pool", ".", "--formula", "y ~ x"], "has no linkage.json"),
        ("", ["new-study", "."], "is not empty"),
    ],
)
def test_errors_have_no_traceback(tmp_path, text, arguments, message):
    (tmp_path / "spec.yaml").write_text(text)
    run = brlvof(tmp_path, *arguments)
    assert run.returncode == 1
    assert message in run.stderr
    assert "Traceback" not in run.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["spec.yaml"]


@pytest.mark.parametrize(("is_terminal", "quiet_seconds"), [(True, 0), (True, 3600), (False, 0)])
def test_steps_are_shown_only_on_a_terminal_and_after_a_while(monkeypatch, is_terminal, quiet_seconds):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(shared, "_QUIET_SECONDS", quiet_seconds)
    is_shown = is_terminal and not quiet_seconds
    with shared.steps_shown() as show_step:
        show_step("Reading the files")
        for _ in range(3000):
            if screen.getvalue() or not is_shown:
                break
            time.sleep(0.01)
    assert "Reading the files" in screen.getvalue() if is_shown else screen.getvalue() == ""


def test_help_imports_no_numerical_library():
    code = "import sys, brlvof.cli; print({'numpy', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
