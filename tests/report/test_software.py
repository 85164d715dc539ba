"""The commit that a report names."""

import subprocess

from brlvof.report.software import describe_software


def git(*arguments):
    person = ["-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    return subprocess.run(["git", *person, *arguments], check=True, capture_output=True, text=True).stdout.strip()


def test_changed_code_makes_the_commit_dirty_and_changed_results_do_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path.parent))
    assert describe_software(True)[1] == "Commit: unknown (not a git checkout)."
    (tmp_path / "results").mkdir()
    code, snapshot = tmp_path / "fit.py", tmp_path / "results/summary.csv"
    code.write_text("old")
    snapshot.write_text("old")
    for command in (["init"], ["add", "."], ["commit", "--message", "First"]):
        git(*command)
    commit = git("rev-parse", "--short=12", "HEAD")
    snapshot.write_text("renewed")
    (tmp_path / "notes.txt").write_text("untracked")
    assert describe_software(True)[1] == f"Commit: {commit}."
    code.write_text("edited")
    assert describe_software(True)[1] == f"Commit: {commit}-dirty."
