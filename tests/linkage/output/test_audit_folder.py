"""Samples and labels in a result's folder. The data are synthetic, and the labels are taken from their truth."""

import json
import os
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from support import ROOT
from typer.testing import CliRunner

import brlvof
from brlvof import InputError, LinkageWarning
from brlvof.cli import app
from brlvof.linkage.auditing.calibration import audited

DATA = ROOT / "tests/data"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(DATA / "release_0_2/result", tmp_path / "linked"))


def with_labels(table):
    truth = set(pd.read_csv(DATA / "release_0_2/linkage/truth.csv", dtype=str).itertuples(index=False, name=None))
    return table.assign(label=[int(pair in truth) for pair in zip(table["id_a"], table["id_b"], strict=True)])


def run(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def test_from_a_sample_to_the_report(folder, tmp_path):
    sample, other, out = (tmp_path / name for name in ("sample.csv", "&other.csv", "audit.csv"))
    assert "Wrote 40 pairs" in run("review", folder, "--sample", 40, "--seed", 3, "--out", sample)
    labels = with_labels(pd.read_csv(sample, dtype=str)[["id_a", "id_b"]].replace("^'", "", regex=True))
    labels[::-1].to_csv(sample, index=False)
    labels.assign(label=labels["label"].mask(labels.index == 0, 1 - labels["label"])).to_csv(other, index=False)
    printed = run("audit", folder, "--labels", sample, "--labels", other, "--out", out)
    table = pd.read_csv(out, index_col=0)
    assert list(table.index[:2]) == ["false_links", "precision"]
    assert list(table)[:4] == ["estimate", "lower", "upper", "model"]
    assert table.loc["false_links", "lower"] <= (with_labels(brlvof.load(folder).links)["label"] == 0).sum()
    assert "{id_a} with {id_b}".format(**labels.iloc[0]) in printed
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.index("False links, as audited") < page.index("&amp;other.csv and sample.csv agree on 39 of the 40")
    assert "{id_a} with {id_b}".format(**labels.iloc[0]) not in page
    with pytest.raises(InputError, match="holds the labels"):
        run("audit", folder, "--labels", sample, "--out", sample, "--overwrite")


def test_ids_that_lost_their_zeros_in_a_spreadsheet_are_restored(folder, no_report):
    result = brlvof.load(folder)
    labels = with_labels(result.review(30))
    with pytest.warns(LinkageWarning, match="leading zeros"):
        table = result.audit(labels.astype({"id_a": int}))
    assert table.equals(result.audit(labels))


def test_the_oldest_format_can_be_audited(tmp_path, no_report):
    folder = shutil.copytree(DATA / "format_1", tmp_path / "linked")
    labels = brlvof.load(folder).review(30).assign(label=1)
    assert brlvof.load(folder).audit(labels).loc["precision", "estimate"] == 1


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_awkward_ids_come_back_and_saving_keeps_the_sample(tmp_path, no_report, suffix):
    ids = ["007", "7", "=1+1", "-x", "1.0", "NA", 'é,"', *(f"0{k}" for k in range(10, 33))]
    people = pd.DataFrame({"id": ids, "x": range(30), "y": range(30), "z": range(30)})
    result = brlvof.link(people, people, id_a="id", id_b="id", compare=["x", "y", "z"])
    result.review(30, out=(path := tmp_path / f"sample{suffix}"))
    result.save(tmp_path / "linked")
    if suffix == ".csv":
        pd.read_csv(path, dtype=str, keep_default_na=False).assign(label=1).to_csv(path, index=False)
    else:
        book = openpyxl.load_workbook(path)
        for (cell,) in book.active["C2:C31"]:
            cell.value = 1
        book.save(path)
    assert list(brlvof.load(tmp_path / "linked").audit(path).loc["precision", ["labels", "lower"]]) == [30, 1]
    assert audited(result._fitted).false_in_estimate.upper == 0


def test_samples_drawn_at_once_are_all_remembered_and_as_private_as_the_folder(folder):
    folder.chmod(0o700)
    results = [brlvof.load(folder) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda seed: results[seed].review(10, seed=seed), range(4)))
    stored = json.loads((folder / "audit.json").read_text(encoding="utf-8"))
    assert (stored["format_version"], sorted(drawn["seed"] for drawn in stored["lists"])) == (1, [0, 1, 2, 3])
    assert os.name == "nt" or stat.S_IMODE((folder / "audit.json").stat().st_mode) == 0o600
    assert not list(folder.glob(".*"))


def test_another_result_takes_the_audit_away_and_keeps_its_labels(folder, no_report):
    first, same = brlvof.load(folder), brlvof.load(folder)
    labels = with_labels(first.review(20))
    first.audit(labels)
    same.save(folder, overwrite=True)
    assert audited(brlvof.load(folder)._fitted)
    stale = (folder / "audit.json").read_bytes()
    with pytest.warns(LinkageWarning, match=r"earlier_labels\.csv"):
        brlvof.load(DATA / "format_1").save(folder, overwrite=True)
    assert not (folder / "audit.json").exists()
    kept = pd.read_csv(folder / "earlier_labels.csv", dtype=str)
    assert list(kept["id_a"]) == list(labels["id_a"])
    assert list(kept["label"] == "same") == list(labels["label"] == 1)
    with pytest.warns(LinkageWarning, match="no longer holds this result"):
        same.review(5)
    assert not (folder / "audit.json").exists()
    (folder / "audit.json").write_bytes(stale)  # as an earlier release would leave it
    assert audited(brlvof.load(folder)._fitted) is None
    with pytest.warns(LinkageWarning, match=r"earlier_labels_2\.csv"):
        brlvof.load(folder).review(5)


@pytest.mark.parametrize(("content", "message"), [("{", "damaged"), ('{"format_version": 9}', "newer brlvof")])
def test_an_unreadable_audit_is_named_and_never_lost(folder, no_report, content, message):
    (folder / "audit.json").write_text(content)
    with pytest.raises(InputError, match=message):
        brlvof.load(folder).review()
    with pytest.warns(LinkageWarning, match=r"earlier_audit\.json"):
        brlvof.load(DATA / "format_1").save(folder, overwrite=True)
    assert (folder / "earlier_audit.json").read_text() == content


def test_a_read_only_folder_gives_no_sample(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("brlvof.linkage.output.audit_storing.may_write_in", lambda folder: False)  # root may anywhere
    with pytest.raises(InputError, match="cannot be written"):
        brlvof.load(folder).review(out=tmp_path / "sample.csv")
    assert not (tmp_path / "sample.csv").exists()
