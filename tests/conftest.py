import gc
import os
import shutil

import pandas as pd
import pytest
import yaml
from filelock import FileLock
from hypothesis import settings
from support import EXAMPLES, ROOT, snakemake

import brlvof
from brlvof.layout import STUDY, lay_out
from brlvof.sampler.builds import Build
from brlvof.sampler.chain import Model

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # numba makes millions of objects as it compiles
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.getenv("PYTHONPATH"), str(ROOT / "tests/child_processes")]))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that has a study's folder runs Snakemake, and so is long."""
    for item in items:
        has_a_study = {"study_folder", "released_folder", "tiny"} & set(item.fixturenames)
        if has_a_study and not item.get_closest_marker("slurm"):
            item.add_marker(pytest.mark.long)


@pytest.fixture(autouse=True)
def only_quick_builds_in_short_tests(request, monkeypatch):
    """With the cache full, nothing else would show that a test adds a minute to the first `make test`."""
    needed_build = Model.needed_build

    def checked(model, settings):
        if (build := needed_build(model, settings)) not in (Build.COMMON, Build.PASSES, Build.REPEATS):
            pytest.fail(f"Mark this test as long: it needs the sampler for {build.value}.")
        return build

    if not request.node.get_closest_marker("long"):
        monkeypatch.setattr(Model, "needed_build", checked)


@pytest.fixture
def no_report(monkeypatch):
    """For tests of saving: drawing the report takes most of its time."""
    monkeypatch.setattr("brlvof.linkage.output.report.linkage_page", lambda fitted: "")


@pytest.fixture
def study_folder(tmp_path):
    lay_out(STUDY, tmp_path / "study")
    return tmp_path / "study"


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """A folder in which the tiny study has run to its end. Its name has a space in it."""
    folder = tmp_path_factory.mktemp("workflow") / "my study"
    base = tmp_path_factory.getbasetemp()
    finished = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "tiny"  # one run serves all processes
    with FileLock(f"{finished}.lock"):
        if finished.exists():
            return shutil.copytree(finished, folder, symlinks=True)
        lay_out(STUDY, folder)
        snakemake(folder)
        shutil.copytree(folder, finished, symlinks=True)
    return folder


@pytest.fixture
def spec():
    """The example's spec as keywords of brlvof.link, with data frames and short chains."""
    keys = yaml.safe_load((EXAMPLES / "spec.yaml").read_text())
    a, b = (pd.read_csv(EXAMPLES / keys[side]["path"], dtype=str) for side in "ab")
    del keys["losses"]
    return keys | {"a": a, "b": b, "id_a": "client_id", "id_b": "claim_id", "sampler": {"iterations": 300}}


@pytest.fixture(scope="session")
def example():
    return brlvof.link_spec(EXAMPLES / "spec.yaml")


@pytest.fixture(scope="session")
def true_links():
    return pd.read_csv(EXAMPLES / "true_links.csv", dtype=str)
