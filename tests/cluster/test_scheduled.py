"""Linkages on a real cluster. The independent answer is the result without one, to the byte."""

import asyncio
import os
import re
import shutil
import signal
import stat
import subprocess
import sys
import threading
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import dask
import pandas as pd
import pytest
import yaml
from distributed import LocalCluster, WorkerPlugin
from loopback import LoopbackCluster, wait_until
from register import COMPARE, PASSES, cohort_and_register, in_small_parts
from repeated_people import episode_files
from support import EXAMPLES, ROOT, named_blocks

import brlvof
from brlvof.cli import app
from brlvof.cluster import connecting, on_worker
from brlvof.cluster.connecting import workers_of
from brlvof.cluster.scheduled import ScheduledWorkers
from brlvof.sampler import remote

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("no_report")]

PARTS, CHAINS = "brlvof_numbered", "brlvof_advance_chain"  # how their tasks' keys begin
SPEC = {
    "a": {"path": "a.csv", "id": "id"},
    "b": {"path": "b.csv", "id": "id", "in_parts": True},
    "compare": COMPARE,
    "passes": PASSES,
    "models": [{"formula": "outcome ~ exposure"}],
    "sampler": {"iterations": 150, "burn_in": 40, "chains": 4, "until": {"ess": 5000, "max_iterations": 300}},
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with LoopbackCluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """A register of several parts, and chains that make several journeys."""
    for name, frame in zip("ab", cohort_and_register(), strict=False):
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(SPEC))
    monkeypatch.chdir(tmp_path)
    in_small_parts(monkeypatch, cells=10_000)
    monkeypatch.setattr(remote, "_LEAST_SECONDS", 0.0)
    monkeypatch.setattr(remote, "_BYTES_PER_SECOND", 1e8)
    return tmp_path


def files_of(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def link(*options, out="out"):
    app(["link", "spec.yaml", "--out", out, "--quiet", *map(str, options)], standalone_mode=False)
    return files_of(out)


@pytest.fixture
def local(here, no_report, results={}):  # noqa: B006 (one run serves all the tests)
    if not results:
        results |= link(out="local")
    return results


def kinds_done(cluster):
    """For each worker, the kinds of task that it has finished since this was last asked."""

    def taken(dask_worker):
        log = list(dask_worker.state.log)
        dask_worker.state.log.clear()
        return {event[0].partition("-")[0] for event in log if event[1:3] == ("executing", "memory")}

    return list(cluster.client.run(taken).values())


def is_empty(cluster):
    held = cluster.client.run(lambda: len(on_worker._unpacked)).values()
    return not any(held) and not cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))


def test_several_workers_share_the_work_and_keep_nothing(cluster, local):
    cluster.scale(3)
    kinds_done(cluster)
    assert link("--scheduler", cluster.address) == local
    done = kinds_done(cluster)
    assert sum(PARTS in kinds for kinds in done) == 3
    assert sum(CHAINS in kinds for kinds in done) > 1
    wait_until(lambda: is_empty(cluster))


def killer(kind, fuse):
    """The first worker that starts a second task of this kind takes the fuse, and dies."""

    class Killer(WorkerPlugin):
        name, n_started = "killer", 0

        def transition(self, key, start, finish, **details):
            if finish == "executing" and key.startswith(kind):
                self.n_started += 1
                if self.n_started > 1 and fuse.exists():
                    fuse.unlink()
                    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    fuse.touch()
    return Killer()


@pytest.mark.parametrize(("kind", "n_workers"), [(PARTS, 3), (CHAINS, 2)])
def test_a_worker_is_killed(cluster, local, here, kind, n_workers):
    cluster.scale(n_workers)
    cluster.client.register_plugin(killer(kind, here / "fuse"))
    assert link("--scheduler", cluster.address) == local
    assert len(cluster.client.nthreads()) == n_workers - 1
    cluster.client.unregister_worker_plugin("killer")


def test_one_worker_named_by_the_schedulers_file(cluster, local):
    cluster.scale(1)
    assert link("--scheduler", cluster.file) == local
    assert kinds_done(cluster)[0] >= {PARTS, CHAINS}


def test_a_run_that_is_stopped_on_the_cluster_resumes_without_it(cluster, local, monkeypatch, capsys):
    cluster.scale(1)
    restore, returned = remote.restore, []

    def watched(*chain):
        returned.append(chain)
        if len(returned) == 6:
            signal.raise_signal(signal.SIGTERM)
        return restore(*chain)

    monkeypatch.setattr(remote, "restore", watched)
    with pytest.raises(SystemExit):
        link("--scheduler", cluster.address)
    wait_until(lambda: is_empty(cluster))
    assert link() == local
    assert re.search(r"Resuming from the checkpoint in out, with [1-9]", capsys.readouterr().err)


def with_repeats():
    people, episodes, _ = episode_files(200, 200, lambda rng, n: 1 + rng.poisson(1, n))
    keys = {"compare": COMPARE, "passes": PASSES, "sampler": {"iterations": 200}}
    return partial(brlvof.link, people, {"data": episodes, "repeats": True}, id_a="id", id_b="id", **keys)


@pytest.mark.parametrize("design", ["blocks", "repeats"])
def test_python_takes_a_client_and_leaves_it_open(cluster, design):
    cluster.scale(1)
    linking = with_repeats() if design == "repeats" else partial(brlvof.link_spec, EXAMPLES / "spec.yaml")
    linking(scheduler=cluster.client).save("out")
    assert CHAINS in kinds_done(cluster)[0]
    linking().save("local")
    assert files_of("out") == files_of("local")


def test_python_takes_a_cluster_even_inside_a_notebooks_event_loop(local):
    async def cell():
        on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
        with LocalCluster(n_workers=1, processes=False, **on_loopback) as given:
            brlvof.link_spec("spec.yaml", scheduler=given).save("out")
            with workers_of(given.scheduler_address) as workers:
                assert list(workers.map(divmod, 100, [7])) == [(14, 2)]

    asyncio.run(cell())
    assert files_of("out") == local


def refusal(scheduler):
    with pytest.raises(brlvof.InputError) as caught:
        link("--scheduler", scheduler)
    return str(caught.value)


def test_a_fault_in_the_file_gets_the_same_error_and_stays_out_of_the_logs(cluster):
    cluster.scale(1)
    b = pd.read_csv("b.csv", dtype=str)
    b.loc[7001, "id"] = None
    b.to_csv("b.csv", index=False)
    with pytest.raises(brlvof.InputError) as at_home:
        link(out="local")
    assert refusal(cluster.address) == str(at_home.value)
    assert "b.csv" not in cluster.log.read_text()


def test_a_worker_that_cannot_read_the_file(cluster, here):
    def hide(path):
        def hook(event, arguments):
            if event == "open" and str(arguments[0]) == path:
                raise FileNotFoundError(2, "No such file or directory", path)

        sys.addaudithook(hook)

    cluster.scale(1)
    (address,) = cluster.client.run(hide, str((here / "b.csv").resolve()))
    assert re.match(rf"The worker {address} failed where this process does not: \S+b.csv", refusal(cluster.address))


def test_a_workers_address_is_not_a_schedulers(cluster):
    cluster.scale(1)
    assert "cannot be reached (a worker answers there)" in refusal(*cluster.client.nthreads())


def test_a_run_waits_while_its_only_worker_is_replaced(cluster, capsys):
    cluster.scale(1)
    with workers_of(cluster.address) as workers:
        results = workers.map(divmod, 100, range(1, 20))
        first = next(results)
        cluster.scale(0)
        replacing = threading.Timer(1.5, cluster.scale, [1])
        replacing.start()
        assert [first, *results] == [divmod(100, number) for number in range(1, 20)]
        replacing.join()
    assert capsys.readouterr().err.count("Waiting for a worker") == 1


def test_no_workers(cluster, monkeypatch):
    cluster.scale(0)
    monkeypatch.setattr(connecting, "_PATIENCE", 2.0)
    assert refusal(cluster.address).startswith(f"The Dask scheduler at {cluster.address} has no workers.")


@pytest.mark.parametrize(
    ("module", "addition", "complaint"),
    [
        ("__init__.py", "raise ModuleNotFoundError(\"No module named 'brlvof'\")", "lacks this version of brlvof"),
        ("version.py", "__version__ = '99.0'", "has brlvof 99.0"),
        ("sampler/loop.py", "# An edit.", f"has brlvof {brlvof.__version__} (code"),
    ],
    ids=["none", "other version", "other code"],
)
def test_a_worker_with_another_install(cluster, here, module, addition, complaint):
    """It is refused at the start, and also if it joins later."""
    package = shutil.copytree(ROOT / "src/brlvof", here / "brlvof", ignore=shutil.ignore_patterns("__pycache__"))
    with (package / module).open("a") as file:
        file.write(addition)
    cluster.scale(0)
    cluster.add_workers(1, PYTHONPATH=str(here))
    (address,) = cluster.client.nthreads()
    assert refusal(cluster.address).startswith(f"The worker {address} {complaint}")
    with pytest.raises(brlvof.InputError, match=re.escape(f"The worker {address} {complaint}")):
        list(ScheduledWorkers(cluster.client).map(divmod, 100, [7]))
    cluster.scale(0)


def with_new_key(folder):
    """Dask's settings, as the manual makes them."""
    folder.mkdir()
    subprocess.run(["sh", "-ec", named_blocks(ROOT / "docs/dask.md")["make_key.sh"]], cwd=folder, check=True)
    assert stat.S_IMODE((folder / "dask.key").stat().st_mode) == 0o600
    made = yaml.safe_load((folder / "dask.yaml").read_text())["distributed"]["comm"]
    return {"distributed.comm": dask.config.merge(dask.config.get("distributed.comm"), made)}


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_tls_admits_only_its_own_key_and_a_scheduler_may_die(here, local):
    ours, theirs = with_new_key(here / "ours"), with_new_key(here / "theirs")
    with ExitStack() as stack:
        with dask.config.set(ours):
            secure = stack.enter_context(LoopbackCluster(here / "ours", DASK_CONFIG=str(here / "ours/dask.yaml")))
            secure.scale(1)
            assert all(address.startswith("tls://") for address in (secure.address, *secure.client.nthreads()))
            assert link("--scheduler", secure.address) == local
        shutil.rmtree("out")
        assert "names no certificates" in refusal(secure.address)
        assert "without TLS" in refusal(secure.address.replace("tls:", "tcp:"))
        with dask.config.set(theirs):
            assert "certificate verify failed" in refusal(secure.address)
        with dask.config.set(ours), workers_of(secure.address) as workers:
            results = workers.map(divmod, 100, range(1, 100))
            next(results)
            secure.scheduler.kill()
            with pytest.raises(brlvof.InputError, match="has stopped answering"):
                list(results)
