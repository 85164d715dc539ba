"""Packs of scores, and merging them."""

import json

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
from support import brlvof_command

from brlvof import InputError
from brlvof.layout import shipped_packs
from brlvof.study.commands.sharing import pack_of_results
from brlvof.study.design import Seeds, configurations
from brlvof.study.generators import DataSet
from brlvof.study.generators.identity import data_identity
from brlvof.study.generators.writing import make_data
from brlvof.study.summary.merging import merge
from brlvof.study.summary.packs import read_pack, without_messages, write_pack


@pytest.fixture(scope="module")
def whole(tiny):
    return pack_of_results(tiny / "results/tiny")


def part(pack, methods, replications=2, **levels):
    """As if a study of its own had run only these."""
    origin = pack.origin.model_copy(deep=True)
    study = origin.study
    study.methods, study.replications = [m for m in study.methods if m.name in methods], replications
    study.designs["main"].factors.update(levels)
    origin.runs[0].methods = methods
    ids = [configuration.id for configuration in configurations(study.designs)]
    scores = pack.scores.query("method in @methods and replication <= @replications and configuration in @ids")
    return pack._replace(name="+".join(methods), origin=origin, scores=scores.copy()) if ids else None


def test_packs_of_separate_methods_merge_into_the_tables_of_one_study(tiny, whole, tmp_path):
    write_pack(part(whole, ["brl", "brlvof"]), tmp_path / "theirs.parquet")
    brlvof_command(tmp_path, "pack", tiny / "results/tiny", "--out", "mine.parquet")
    assert "24 fits of brl, brlvof, brlvof_ind" in brlvof_command(
        tmp_path, "merge", "theirs.parquet", "mine.parquet", "--out", "all"
    )
    for name in ("summary.csv", "estimands.csv", "calibration.csv", "aggregates/differences_in_links.csv"):
        merged, at_once = (pd.read_csv(folder / name) for folder in (tmp_path / "all", tiny / "results/tiny"))
        for table in (merged, at_once):  # a pack keeps five digits, and these numbers have three before the point
            table[table.filter(regex="n_links|percent_(?!of)").columns] /= 100
        pd.testing.assert_frame_equal(merged, at_once, rtol=1e-4, atol=1e-4, check_dtype=False)
    assert {path.name for path in (tmp_path / "all/tables").glob("*.csv")} == {
        path.name for path in (tiny / "results/tiny/tables").glob("*.csv")
    }
    assert [run.methods for run in read_pack(tmp_path / "all/pack.parquet").origin.runs] == [
        ["brl", "brlvof"],
        ["brlvof_ind"],
    ]
    assert "earlier merge" in brlvof_command(tmp_path, "merge", "mine.parquet", "--out", "all", succeeds=False)
    assert "something other" in brlvof_command(tmp_path, "merge", "all", "--out", ".", "--overwrite", succeeds=False)


def test_only_what_all_packs_have_is_compared_and_the_report_says_so(whole):
    merged, warnings = merge([part(whole, ["brl"]), part(whole, ["brlvof"], replications=1, epsilon=[0.4])])
    assert merged.scores.groupby("method").size().to_dict() == {"brl": 2, "brlvof": 2}
    assert "2 of the 8 fits in brl" in warnings[0]
    with pytest.raises(InputError, match="no configuration in common"):
        merge([part(whole, ["brl"], epsilon=[0.0]), part(whole, ["brlvof"], epsilon=[0.4])])


def test_packs_that_are_not_alike_are_refused_or_warned_of(whole):
    first, other = part(whole, ["brl"]), part(whole, ["brl", "brlvof"])
    with pytest.raises(InputError, match=r"different data, in 4 data sets such as .* of replication 2"):
        merge(
            [
                first,
                other._replace(scores=other.scores.assign(data=lambda s: s["data"].where(s["replication"] == 1, "0"))),
            ]
        )
    with pytest.raises(InputError, match="both have a method 'brl', with different results"):
        merge([first, other._replace(scores=other.scores.assign(f1=0.5))])
    assert "another linkage" in merge([first, other._replace(scores=other.scores.assign(setup="0"))])[1][0]


def test_a_damaged_or_later_pack_is_refused(whole, tmp_path):
    write_pack(whole, path := tmp_path / "pack.parquet")
    sound, table = path.read_bytes(), pyarrow.parquet.read_table(path)
    for content in (sound[:-20], sound[:4000] + bytes(200) + sound[4200:], b"method,f1\n"):
        path.write_bytes(content)
        with pytest.raises(InputError, match="is damaged"):
            read_pack(path)
    pyarrow.parquet.write_table(table.slice(1), path)
    with pytest.raises(InputError, match="23 fits, where its study has 24"):
        read_pack(path)
    later = table.schema.metadata | {b"brlvof_pack_version": b"2"}
    pyarrow.parquet.write_table(table.replace_schema_metadata(later), path)
    with pytest.raises(InputError, match="later release"):
        read_pack(path)


def test_no_message_travels_since_any_may_quote_a_record():
    messages = {"error": ["KeyError: 'Smith'", "Smith: no", None], "fit_problem": ["no link has 'Smith'", None, None]}
    kept = without_messages(pd.DataFrame(messages | {"fit_warnings": [None, "Smith is twice", None]}))
    assert "Smith" not in kept.to_csv()
    assert kept["error"][0].startswith("KeyError")
    assert kept.notna().values.tolist() == [[True, True, False], [True, False, True], [False] * 3]


def test_data_are_the_same_despite_a_machines_last_digits_but_not_despite_any_real_change():
    y = np.random.default_rng(1).normal(size=500)
    a, b, partner = {"y": y, "zip": np.arange(900_000, 900_500)}, {"name": np.array(["Al", None], object)}, np.r_[1, 0]
    same = data_identity(DataSet(a, b, partner))
    assert data_identity(DataSet({"zip": a["zip"].astype(float), "y": np.nextafter(y, 9)}, b, partner)) == same
    changed = [
        DataSet(a | {"y": y * np.r_[1.001, np.ones(499)]}, b, partner),
        DataSet(a | {"zip": a["zip"] + np.r_[1, np.zeros(499, int)]}, b, partner),
        DataSet(a, {"name": np.array(["Al", "None"], object)}, partner),
        DataSet(a, b, np.r_[1, -1]),
    ]
    assert same not in map(data_identity, changed)


@pytest.mark.long
@pytest.mark.parametrize("name", ["paper", "benchmark"])
def test_an_included_pack_has_the_data_that_its_study_makes_today(name):
    """In each design's first configuration that needs no download."""
    from support import ROOT

    from brlvof.study.workflow import load_study

    pack = read_pack(shipped_packs()[name])
    assert "/" not in json.dumps([design.settings for design in pack.origin.study.designs.values()])
    study = load_study({"study": {"benchmark": "benchmark_short"}.get(name, name)}, ROOT).record()
    identity = pack.scores[pack.scores["replication"] == 2].groupby("configuration")["data"].first()
    for design, keys in study.designs.items():
        first = configurations({design: keys})[0]
        assert data_identity(make_data(first, Seeds(study.seed, 2))) == identity[first.id]
