"""`brlvof link`, killed while it reads B's parts, goes on where it was."""

import os
import re
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from register import COMPARE, PASSES, cohort_and_register, in_small_parts
from support import ROOT

from brlvof.cli import app
from brlvof.linkage.large import reader

pytestmark = [pytest.mark.long, pytest.mark.skipif(os.name != "posix", reason="needs its signals and permissions")]

N_KEPT, CELLS = 3, 10_000
SPEC = {
    "a": {"path": "a.csv", "id": "id"},
    "b": {"path": "b.csv", "id": "id", "in_parts": True},
    "compare": COMPARE,
    "passes": PASSES,
    "sampler": {"iterations": 120, "burn_in": 40},
}
DOOMED = f"""
import itertools, os, signal, pytest, register, brlvof.cli, brlvof.files
from brlvof.linkage.large import kept_parts
register.in_small_parts(pytest.MonkeyPatch(), {CELLS})
counter = itertools.count()
write_bytes = kept_parts.Path.write_bytes
def half_written(path, content):
    if "parts-" in str(path) and next(counter) == {N_KEPT}:
        write_bytes(path, content[: len(content) // 2])
        os.kill(os.getpid(), signal.SIGKILL)
    return write_bytes(path, content)
kept_parts.Path.write_bytes = half_written
brlvof.cli.main()
"""


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """The folder of a run that was killed halfway through writing its fourth part."""
    folder = tmp_path_factory.mktemp("killed")
    for name, frame in zip("ab", cohort_and_register(), strict=False):
        frame.to_csv(folder / f"{name}.csv", index=False)
    (folder / "spec.yaml").write_text(yaml.safe_dump(SPEC))
    path = os.pathsep.join([os.environ["PYTHONPATH"], str(ROOT / "tests")])
    command = [sys.executable, "-c", DOOMED, "link", "spec.yaml", "--out", "out"]
    assert subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": path}).returncode == -9
    return folder


@pytest.fixture
def link(killed, tmp_path, monkeypatch, no_report):
    """In a copy of that folder. It returns the result's files, and the number of parts that were sifted."""
    monkeypatch.chdir(shutil.copytree(killed, tmp_path / "copy"))
    in_small_parts(monkeypatch, CELLS)
    sifted, sift_part = [], reader.sift

    def sift(sieve, part):
        sifted.append(part)
        return sift_part(sieve, part)

    def run(out):
        sifted.clear()
        app(["link", "spec.yaml", "--out", out], standalone_mode=False)
        return {path.name: path.read_bytes() for path in Path(out).iterdir()}, len(sifted)

    monkeypatch.setattr(reader, "sift", sift)
    return run


def kept_files():
    return list(Path("out/brlvof-checkpoint").glob("parts-*/[!.]*"))


def test_it_resumes_to_the_same_bytes_and_leaves_nothing_behind(link, capsys):
    assert [stat.S_IMODE(path.stat().st_mode) for path in kept_files()] == [0o600] * N_KEPT
    resumed, n_resumed = link("out")
    assert f"Resumed with {N_KEPT} parts of b.csv from an earlier run." in capsys.readouterr().err
    assert link("whole") == (resumed, n_resumed + N_KEPT)
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "b.csv", "out", "spec.yaml", "whole"]


def replace_in(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new, 1))


@pytest.mark.parametrize(
    ("change", "n_reused"),
    [
        (lambda: kept_files()[0].write_bytes(kept_files()[0].read_bytes()[:-1]), N_KEPT - 1),
        (lambda: replace_in("a.csv", "\na7,", "\na7,Al"), 0),
        (lambda: replace_in("b.csv", "\nb0,", "\nb0,Al"), 0),
        (lambda: replace_in("spec.yaml", "- - postcode\n  - dob\n", ""), 0),
        (lambda: replace_in("spec.yaml", "iterations: 120", "iterations: 130"), N_KEPT),
        (lambda: Path("out/brlvof-checkpoint").chmod(0o777), 0),
    ],
    ids=["damaged", "other A", "other B", "other passes", "longer chains", "writable by others"],
)
def test_only_parts_that_still_hold_are_used(link, change, n_reused, capsys, monkeypatch):
    change()
    monkeypatch.setattr("brlvof.linkage.run.sample", lambda *arguments: sys.exit())
    with pytest.raises(SystemExit):
        link("out")
    assert re.findall(r"Resumed with (\d+) parts", capsys.readouterr().err) == ([str(n_reused)] if n_reused else [])
