"""An interrupted `brlvof link` resumes, and ends as if nothing had happened."""

import errno
import os
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml
from support import EXAMPLES

import brlvof
from brlvof import imports
from brlvof.cli import app
from brlvof.layout import EXAMPLE, lay_out
from brlvof.linkage.fitting import checkpoint
from brlvof.sampler import runner

SHORT = {"iterations": 200, "burn_in": 40}
GROWING = SHORT | {"until": {"ess": 2000, "max_iterations": 700}}
FILE = "out/brlvof-checkpoint/chains"
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs its signals and permissions")


def set_keys(**keys):
    Path("spec.yaml").write_text(yaml.safe_dump(yaml.safe_load((EXAMPLES / "spec.yaml").read_text()) | keys))


def link(*options, out="out"):
    app(["link", "spec.yaml", "--out", out, "--quiet", *options], standalone_mode=False)


def files_of(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(autouse=True)
def as_in_the_foreground():
    """A shell has a command that it runs in the background ignore Ctrl-C."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture
def here(tmp_path, monkeypatch):
    lay_out(EXAMPLE, tmp_path)
    monkeypatch.chdir(tmp_path)
    set_keys(sampler=SHORT)
    return tmp_path


@pytest.fixture
def at_sweep(here, monkeypatch):
    """Sets something to happen once, when a chain has done so many sweeps. Returns a list of the batches' sizes."""
    events, batches, advance = {}, [], runner.advance

    def watched(chain, sweeps):
        before = chain.sweeps_done
        advance(chain, min(sweeps, 10))
        batches.append(chain.sweeps_done - before)
        for sweep in list(events):
            if chain.sweeps_done >= sweep:
                events.pop(sweep, lambda: None)()

    monkeypatch.setattr(runner, "advance", watched)
    monkeypatch.setenv("BRLVOF_CORES", "1")  # another thread would see a signal only some sweeps later
    return lambda sweep, event: events.update({sweep: event}) or batches


@pytest.fixture
def interrupt(at_sweep):
    def run(sweep, *options, number=signal.SIGINT):
        batches = at_sweep(sweep, lambda: signal.raise_signal(number))
        with pytest.raises(SystemExit) as stop:
            link(*options)
        assert stop.value.code == 128 + number
        return batches

    return run


@pytest.mark.parametrize(("sampler", "stops"), [(SHORT, [20]), (GROWING, [100, 200, 450])], ids=["fixed", "until"])
def test_it_resumes_to_the_same_bytes_and_repeats_no_sweep(here, interrupt, capsys, sampler, stops):
    set_keys(sampler=sampler)
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    for sweep, number in zip(stops, [signal.SIGINT, signal.SIGTERM, signal.SIGINT], strict=False):
        batches = interrupt(sweep, number=number)
        assert f"Stopped with {sum(batches):,} of" in capsys.readouterr().err
    assert handlers == [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    done = sum(batches)
    link()
    assert f"Resuming from the checkpoint in out, with {done:,} of" in capsys.readouterr().err
    assert sum(batches) == 2 * (700 if "until" in sampler else 200)
    link(out="whole")
    assert files_of(here / "out") == files_of(here / "whole")


@pytest.mark.usefixtures("no_report")
def test_an_older_result_stays_until_the_new_one_is_whole(here, interrupt, capsys):
    link()
    older = brlvof.load("out").pairs
    set_keys(sampler=SHORT | {"seed": 2})
    interrupt(100, "--overwrite")
    assert brlvof.load("out").pairs.equals(older)
    with pytest.raises(brlvof.InputError, match="holds an earlier result"):
        link()
    link("--overwrite")
    assert "Resuming" in capsys.readouterr().err
    assert brlvof.load("out").pairs.equals(brlvof.link_spec("spec.yaml").pairs)
    assert not (here / FILE).parent.exists()


def edit(path, change):
    path.write_bytes(change(path.read_bytes()))


def flip_a_bit(content):
    return content[:-300] + bytes([content[-300] ^ 1]) + content[-299:]


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("spec.yaml", lambda text: text.replace(b"  burn_in", b"  seed: 2\n  burn_in"), "is from another spec or seed"),
        ("clients.csv", lambda text: text.replace(b"Alford,20.9", b"Alford,21.9"), "is from other data"),
        ("clients.csv", lambda text: text.replace(b"Alford", b"Smith", 1), "is from other data"),
        (FILE, flip_a_bit, "is damaged"),
        (FILE, lambda content: content[: len(content) // 2], "is damaged"),
        (FILE, lambda content: b"", "is damaged"),
        (FILE, lambda content: content.replace(b"checkpoint 1", b"checkpoint 2", 1), "is from another version"),
    ],
)
@pytest.mark.usefixtures("no_report")
def test_a_checkpoint_that_does_not_fit_is_not_used(here, interrupt, capsys, name, change, reason):
    interrupt(100)
    edit(here / name, change)
    link()
    assert f"Starting afresh: the checkpoint in out {reason}" in capsys.readouterr().err
    assert brlvof.load("out").pairs.equals(brlvof.link_spec("spec.yaml").pairs)
    assert not (here / FILE).parent.exists()


@pytest.mark.usefixtures("no_report")
def test_nor_is_one_from_other_code(here, interrupt, capsys, monkeypatch):
    interrupt(100)
    modules = imports.modules() | {"brlvof.new": here / "spec.yaml"}
    monkeypatch.setattr(imports, "modules", lambda: modules)
    link()
    assert "Starting afresh: the checkpoint in out is from another version" in capsys.readouterr().err


@on_posix
@pytest.mark.usefixtures("no_report")
def test_it_is_private_and_the_folder_that_it_made_follows_the_files(here, interrupt):
    interrupt(100)
    assert stat.S_IMODE((here / FILE).stat().st_mode) == 0o600
    (here / "clients.csv").chmod(0o600)
    link()
    assert stat.S_IMODE((here / "out").stat().st_mode) == 0o700


@pytest.mark.usefixtures("no_report")
def test_a_full_disk_costs_only_the_checkpoint(here, at_sweep, capsys, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(checkpoint, "_write", full)
    monkeypatch.setattr(checkpoint, "_LEAST_INTERVAL", 0.001)
    monkeypatch.setattr(checkpoint, "_RUNNING_PER_WRITING", 0)
    link()
    assert capsys.readouterr().err.count("no checkpoint could be written in out: No space left") == 1
    assert brlvof.load("out").pairs.equals(brlvof.link_spec("spec.yaml").pairs)


@pytest.mark.usefixtures("no_report")
def test_the_slower_of_two_links_leaves_the_others_result_alone(here, interrupt, at_sweep, example):
    interrupt(20)
    at_sweep(100, lambda: example.save("out"))
    with pytest.raises(brlvof.InputError, match=r"holds an earlier result.*The run is kept in"):
        link()
    assert brlvof.load("out").pairs.equals(example.pairs)
    assert not (here / FILE).parent.exists()


@pytest.mark.usefixtures("no_report")
def test_a_short_run_writes_none_and_python_never_does(here, monkeypatch):
    monkeypatch.setattr(checkpoint, "_write", lambda *arguments: pytest.fail("A checkpoint was written."))
    monkeypatch.setattr(checkpoint, "model_digest", lambda model: pytest.fail("The pairs were read."))
    link()
    monkeypatch.setattr(checkpoint, "_LEAST_INTERVAL", 0.0)
    before = set(here.rglob("*"))
    brlvof.link_spec("spec.yaml")
    assert set(here.rglob("*")) == before


@pytest.mark.long
@on_posix
def test_a_killed_process_resumes_to_the_same_bytes(here, capsys):
    set_keys(sampler={"iterations": 20_000, "thin": 20})
    often = "c._LEAST_INTERVAL, c._RUNNING_PER_WRITING = 0.05, 1"
    code = f"import brlvof.cli, brlvof.linkage.fitting.checkpoint as c; {often}; brlvof.cli.main()"
    with subprocess.Popen([sys.executable, "-c", code, "link", "spec.yaml", "--out", "out", "--quiet"]) as process:
        while process.poll() is None and not (here / FILE).exists():
            time.sleep(0.01)
        process.kill()
    link()
    assert "Resuming" in capsys.readouterr().err
    link(out="whole")
    assert files_of(here / "out") == files_of(here / "whole")
