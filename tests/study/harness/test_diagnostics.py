"""What a fit says about itself, and what the harness sees of it: convergence, warnings and peak memory."""

import shutil
import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
import pytest
from arviz_stats.base import array_stats
from one_job import OneJob

from brlvof.study import engine
from brlvof.study.contract import DrawnLinks
from brlvof.study.harness import peak
from brlvof.study.method import Diagnostics, Links

FEW = np.arange(1, 11)
ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can reset a process's peak")
IN_R = """
source(Sys.getenv("BRLVOF_R"))
calls <- 0
run_method(warm_up = list, function(task) {
  calls <<- calls + 1
  links <- data.frame(a = 1:10, b = 1:10)
  .Deprecated("new")
  suppressWarnings(log(-1))
  if (calls > 1) return(list(links = links, converged = list(TRUE, NA, c(TRUE, FALSE))[[calls - 1]]))
  held <- rep(1, 1e7)
  for (k in 1:3) warning("did not\\n  settle")
  list(links = links, converged = FALSE, ess = 12.5)
})
"""


@pytest.fixture
def job(tmp_path):
    return OneJob(tmp_path)


def test_a_fit_says_whether_it_converged_and_nonsense_is_named(job):
    given = iter([Diagnostics(np.False_, 12.5), Diagnostics(True), Diagnostics(), Diagnostics("perhaps", -1)])
    scores = job.fit(lambda task: (Links(FEW, FEW), next(given)), warm_up=list)
    np.testing.assert_array_equal(scores[["converged", "ess"]].T, [[0, 1, np.nan, np.nan], [12.5, *[np.nan] * 3]])
    assert "'converged', which must be true or false" in scores["fit_warnings"][3]
    assert job.fit(lambda task: Diagnostics(True))["error"].str.contains("must return Links").all()


@pytest.mark.filterwarnings("default")
def test_every_fits_warnings_are_kept_but_not_those_about_code(job):
    def fit(task):
        for _ in range(3):
            np.log(np.zeros(1))
        for kind in (DeprecationWarning, FutureWarning, np.exceptions.VisibleDeprecationWarning, UserWarning):
            warnings.warn("did not\n  settle", kind, stacklevel=1)
        return Links(FEW, FEW)

    expected = "RuntimeWarning: divide by zero encountered in log\nUserWarning: did not settle"
    assert job.fit(fit)["fit_warnings"].tolist() == [expected] * 4


@ON_LINUX
def test_a_fits_peak_memory_is_its_own_and_not_an_earlier_fits(job):
    megabytes = iter([0, 80, 0, 40])

    def fit(task):
        np.ones(next(megabytes) * 10**6, np.int8)
        return Links(FEW, FEW)

    peaks = job.fit(fit, warm_up=list)["peak_mb"]
    assert (peaks - peaks[2])[1:].tolist() == pytest.approx([80, 0, 40], abs=8)


@ON_LINUX
def test_peak_memory_counts_a_child_process():
    code = "held = b'x' * 80_000_000; print(flush=True); input()"
    with peak.PeakMemory() as alone:
        pass
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-S", "-c", code], **pipes) as child:
        child.stdout.readline()
        with peak.PeakMemory() as both:
            while not both.with_children:  # until it has had a look
                time.sleep(0.01)
        child.communicate(b"\n")
    assert 70 < both.mb - alone.mb < 110


def test_peak_memory_is_empty_where_it_cannot_be_reset(job, monkeypatch, tmp_path):
    monkeypatch.setattr(peak, "_RESET", tmp_path / "absent/clear_refs")
    assert job.fit(lambda task: Links(FEW, FEW))[["peak_mb", "error"]].isna().all(axis=None)


def test_the_engine_reports_the_effective_size_of_its_number_of_links(job):
    traces = []

    def fit(task):
        links = engine.fit("brl", task)
        traces.append([len(draw) for draw in DrawnLinks.of(links).in_draws(links.draws)])
        return links

    scores = job.fit(fit, "iterations=400", warm_up=list)
    assert scores["ess"].tolist() == pytest.approx([float(array_stats.ess(np.array([t]))) for t in traces], abs=0.06)
    assert job.fit(partial(engine.fit, "brl"), "iterations=110")[["converged", "ess"]].isna().all(axis=None)


def test_a_chain_that_drifts_has_not_converged():
    noise = np.random.default_rng(1).poisson(20, (1, 900))
    assert engine._diagnostics(noise).converged
    assert engine._diagnostics(noise + np.arange(900) // 30).converged is False


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_a_fit_in_r_reports_the_same(job):
    (job.folder / "fit.R").write_text(IN_R)
    scores = job.run(["Rscript", job.folder / "fit.R"])
    np.testing.assert_array_equal(scores[["converged", "ess"]].T, [[0, 1, np.nan, np.nan], [12.5, *[np.nan] * 3]])
    ignored = "Scoring ignored a value of 'converged', which must be true or false."
    assert scores["fit_warnings"][:2].tolist() == [f"did not settle\n{ignored}", ignored]
    if sys.platform == "linux":
        assert scores["peak_mb"][0] - scores["peak_mb"][1] == pytest.approx(80, abs=15)
