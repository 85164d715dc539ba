"""The figures of a linkage's report."""

import base64
import os
import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from invented import COMPARE, clean_files

from brlvof.linkage.output.report import linkage_page
from brlvof.linkage.output.report_figures import agreement_figure, links_figure, traces_figure
from brlvof.posterior.trace_plot import draw_trace, thinned
from brlvof.report.figures import VectorFigure, axes_at, blank_figure, fixed_style

SVG = "{http://www.w3.org/2000/svg}"


def texts(figure):
    root = ElementTree.fromstring(base64.b64decode(figure.data_uri.partition(",")[2]))
    return ["".join(element.itertext()).strip() for element in root.iter(f"{SVG}text")]


def trace_of(name, trace):
    figure = blank_figure(600, 150)
    draw_trace(axes_at(figure, 80, 20, 300, 85), axes_at(figure, 450, 20, 100, 85), name, trace)
    return VectorFigure("trace", "", figure)


@pytest.mark.filterwarnings("error")
@fixed_style()
def test_a_users_text_stays_text():
    labels = ['</text><script>&"\x00é', r"$\frac$ and $x^2$", "姓名 नाम اسم"]
    levels = pd.DataFrame({"mean": [0.5] * 3, "lower": 0.4, "upper": 0.6})
    expected = {label.replace("\x00", " ") for label in labels}
    assert expected <= set(texts(agreement_figure(labels, levels, levels, "")))
    assert expected <= {text for label in labels for text in texts(trace_of(label, np.arange(9.0)[None]))}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("trace", [[0, 0], [277, 277, 277], [1e-120, 3e-120], [1e12, 1e12 + 70], [-0.00101, -0.001]])
@fixed_style()
def test_any_trace_has_ticks_that_differ(trace):
    figure = trace_of("x", np.array([trace], float))
    axes = figure.figure.axes[0]
    low, high = axes.get_ylim()
    labels = [label.get_text() for label in axes.get_yticklabels() if low <= label.get_position()[1] <= high]
    assert len(set(labels)) == len(labels) >= 2
    assert set(labels) <= set(texts(figure))


def test_a_long_trace_keeps_its_extremes():
    chain = np.zeros(100_000)
    chain[[123, 77_777]] = 1.0, -1.0
    draws, values = thinned(chain)
    assert len(values) < 1100
    assert (values.max(), values.min()) == (1, -1)
    assert [draws[values.argmax()], draws[values.argmin()]] == pytest.approx([123, 77_777], abs=200)


def test_the_figures_show_the_draws(example):
    [bars] = links_figure(example._fitted).figure.axes[0].patches
    heights, edges, _ = bars.get_data()
    assert edges[0] == example.n_links.min() - 0.5
    width = int(edges[1] - edges[0])  # a wide posterior has several counts in a bar
    np.testing.assert_array_equal(heights, np.bincount((example.n_links.ravel() - example.n_links.min()) // width))
    chains = traces_figure(example._fitted, ["links"]).figure.axes[0].lines
    np.testing.assert_array_equal([line.get_ydata() for line in chains], example.n_links)


def test_the_page_is_the_same_whatever_a_users_settings_of_matplotlib(example):
    page = linkage_page(example._fitted)
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black", "font.size": 30}):
        assert linkage_page(example._fitted) == page
        assert matplotlib.rcParams["font.size"] == 30
    assert re.findall(r'<img src="data:image/svg[^"]+" alt="(\w+)"', page) == ["Links", "Flow", "Agreement", "Traces"]


@pytest.mark.long
def test_link_is_silent_where_matplotlib_has_no_folder_and_an_unknown_backend(tmp_path):
    for name, table in zip("ab", clean_files(), strict=True):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "spec.yaml").write_text(str({"a": {"path": "a.csv"}, "b": {"path": "b.csv"}, "compare": COMPARE}))
    unusable = {"MPLCONFIGDIR": str(tmp_path / "a.csv/folder"), "MPLBACKEND": "of_a_notebook"}
    command = [sys.executable, "-m", "brlvof", "link", "spec.yaml", "--out", "out", "--quiet"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | unusable, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(line.startswith("Warning: ") for line in done.stderr.splitlines())
    assert (tmp_path / "out/report.html").read_text(encoding="utf-8").count("<img") == 4
