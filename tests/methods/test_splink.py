"""The method splink: its levels against ours, and its parameters against Splink's own EM and the truth."""

import logging

import numpy as np
import pandas as pd
import pytest
from one_job import SMALL, OneJob
from tasks import task

from brlvof import InputError, LinkageWarning
from brlvof.compare.fields import parse_field
from brlvof.study.data.spec import open_data
from brlvof.study.design import Seeds
from brlvof.study.generators import people

splink = pytest.importorskip("splink")
duckdb = pytest.importorskip("duckdb")
method = pytest.importorskip("brlvof.methods.splink")
FIELDS = ["f", "g", "h", "i"]


def files(n_blocks=1, n_values=15):
    """The first 100 records of each are the same people."""
    rng = np.random.default_rng(1)
    people = {name: rng.integers(n_values, size=300) for name in FIELDS}
    block = rng.integers(n_blocks, size=300)
    return [
        {name: np.where(rng.random(200) < 0.05, n_values, values[rows]) for name, values in people.items()}
        | {"area": block[rows]}
        for rows in (np.arange(200), np.r_[:100, 200:300])
    ]


def f1(links):
    return 2 * np.sum((links.a == links.b) & (links.a <= 100)) / (100 + len(links.a))


@pytest.mark.long
def test_splinks_own_em_does_not_move_the_parameters(monkeypatch):
    linkers = []
    monkeypatch.setattr(method.training, "PSEUDO_COUNT", 1e-9)

    def kept(tables, settings, **_):
        linkers.append(splink.Linker(tables, settings, log_level=logging.ERROR))
        return linkers[0]

    def m_and_u():
        comparisons = linkers[0].misc.save_model_to_json()["comparisons"]
        levels = [level for comparison in comparisons for level in comparison["comparison_levels"][1:]]
        return np.array([[level["m_probability"], level["u_probability"]] for level in levels])

    monkeypatch.setattr(method, "Linker", kept)
    a, b = files()
    method.fit(task(a | {"f": np.where(np.arange(200) % 9, a["f"], np.nan)}, b, {"compare": FIELDS}))
    ours = m_and_u()
    linkers[0].training.estimate_parameters_using_expectation_maximisation("1 = 1", fix_u_probabilities=False)
    assert m_and_u() == pytest.approx(ours, abs=1e-4)


@pytest.mark.parametrize("n_blocks", [1, 10, 2000])
@pytest.mark.long
def test_the_probabilities_add_up_to_the_links_in_blocks_of_any_size(n_blocks):
    links, pairs, _ = method.fit(task(*files(n_blocks), {"compare": FIELDS, "block": ["area"]}))
    assert pairs.probability.sum() == pytest.approx(100, rel=0.2)
    assert f1(links) > 0.75


@pytest.mark.long
def test_a_given_recall_sets_the_prior():
    low, high = (method.fit(task(*files(), {"compare": FIELDS}, recall=r))[1] for r in (0.3, 0.9))
    assert low.probability.sum() > 1.2 * high.probability.sum()


@pytest.mark.long
def test_relatives_who_pass_for_links_bring_back_the_tutorials_training():
    rng = np.random.default_rng(1)
    homes = {name: np.repeat(rng.integers(200, size=50), 4) for name in "fg"}
    people = homes | {name: rng.integers(50, size=200) for name in "hi"}
    a = {name: values[::2] for name, values in people.items()}
    b = {name: np.delete(values, np.s_[100::2]) for name, values in people.items()}
    with pytest.warns(LinkageWarning, match="trained with recall 0.7"):
        _, pairs, _ = method.fit(task(a, b, {"compare": FIELDS}))
    _, by_tutorial, _ = method.fit(task(a, b, {"compare": FIELDS}, recall=0.7))
    assert pairs.probability == pytest.approx(by_tutorial.probability)
    _, kept, _ = method.fit(task(a, b, {"compare": FIELDS}, fallback=False))
    assert (kept.probability > 0.5).sum() > (pairs.probability > 0.5).sum()


def test_splinks_levels_equal_ours_for_every_kind():
    data = people({}, {"n_a": 60, "n_b": 60, "overlap": 1, "error_rate": 0.3}, Seeds(1, 1))
    accents = str.maketrans("aeo", "åé王")
    a, b = (
        file | {"accented": np.array([name and name.translate(accents) for name in file["surname"]], object)}
        for file in (data.a, data.b)
    )
    rng = np.random.default_rng(1)
    for file in (a, b):
        names = np.array([file["first_name"], file["surname"]])
        file["short"] = np.array([name and name[: rng.choice([1, 20])] for name in names[0]], object)
        file["either"], file["other"] = np.where(rng.random(60) < 0.3, names[::-1], names)
        file["north"], file["east"] = np.where(rng.random((2, 60)) < 0.1, np.nan, rng.uniform(50, 51, (2, 60)))
        texts = (rng.choice(["red", "house", "upon", "hill", "by", "water"], rng.integers(4), False) for _ in range(60))
        file["text"] = np.array([" ".join(words) or None for words in texts], object)
    files, rows = open_data(a, b, {}), np.divmod(np.arange(3600), 60)
    for keys in (
        {"column": "sex"},
        {"column": "dob", "kind": "date"},
        {"column": "postcode", "kind": "prefix", "lengths": [1, 3]},
        {"column": "sex", "kind": "nested", "then": ["postcode"]},
        {"column": "surname", "kind": "string"},
        {"column": "surname", "kind": "string", "measure": "levenshtein"},
        {"column": "accented", "kind": "string"},
        {"column": "accented", "kind": "string", "measure": "levenshtein"},
        {"column": {"a": "outcome", "b": "exposure"}, "kind": "numeric", "within": [0.1, 1]},
        {"column": {"a": "outcome", "b": "exposure"}, "kind": "numeric", "within": [0.1, 0.6], "relative": True},
        {"column": "dob", "kind": "date", "within": [30, 1000]},
        {"column": "dob", "kind": "date", "typos": True},
        {"column": "dob", "kind": "date", "typos": True, "within": [30]},
        {"column": "short", "kind": "string", "initials": True},
        {"column": "either", "kind": "string", "swapped_with": "other"},
        {"column": "text", "kind": "words"},
        {"column": "accented", "kind": "string", "ignore": ["script", "titles"]},
        {"column": {"a": "outcome", "b": "exposure"}, "kind": "numeric", "within": 1, "times": -2, "plus": 1},
        {"column": "north", "longitude": "east", "kind": "distance", "within": [20, 50]},
        {"column": "dob", "kind": "date", "impossible": True},
    ):
        field = parse_field(keys)
        part = method.splink_part("f", field, files)
        frame = pd.DataFrame(part.columns)
        pairs = (
            frame.iloc[rows[0]]
            .add_suffix("_l")
            .reset_index()
            .join(frame.iloc[60 + rows[1]].add_suffix("_r").reset_index(drop=True))
        )
        null, *agreeing, _ = (level["sql_condition"] for level in method.splink_comparison([part])["comparison_levels"])
        cases = " ".join(f"WHEN {condition} THEN {len(agreeing) - k}" for k, condition in enumerate(agreeing))
        theirs = duckdb.from_df(pairs).select(f"CASE WHEN {null} THEN -1 {cases} ELSE 0 END").fetchall()
        assert [level for (level,) in theirs] == field.comparator(files).levels(*rows).tolist(), keys


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"also": ["g"]}, "also"),
        ({"items": ";"}, "items"),
        ({"rounded": True}, "rounded"),
        ({"kind": "string", "measure": "hamming"}, "measure: hamming"),
        ({"kind": "date", "parts": True}, "parts"),
        ({"kind": "date", "years": 1}, "years"),
        ({"kind": "age", "at": "2020"}, "age"),
    ],
)
def test_what_splink_cannot_follow_is_refused(keys, named):
    with pytest.raises(InputError, match=f"no counterpart of .*'{named}'"):
        method.splink_part("f", parse_field({"column": "f", **keys}), open_data(*files(), {}))


@pytest.mark.long
def test_passes_that_hold_the_likely_pairs_give_the_links_of_all_pairs():
    a, b = files()
    for file in (a, b):
        file["text"] = np.array([f"f{f} g{g}" for f, g in zip(file["f"], file["g"], strict=True)], object)
    every, _, _ = method.fit(task(a, b, {"compare": FIELDS}))
    passes = [{"column": "text", "words": 2}, ["h", "i"]]
    links, pairs, diagnostics = method.fit(task(a, b, {"compare": FIELDS, "passes": passes}))
    same = {name: a[name][pairs.a - 1] == b[name][pairs.b - 1] for name in FIELDS}
    assert (same["f"] | same["g"] | same["h"] & same["i"]).all()
    assert (same["f"] != same["g"]).any()
    assert f1(links) == pytest.approx(f1(every), abs=0.02)
    assert diagnostics.converged


def test_frequencies_in_a_joint_field_favour_rare_values_or_are_ignored_aloud():
    a, b = files()
    for file in (a, b):
        file["f"], file["g"] = (np.where(file["f"] < 8, 0, file[name]) for name in "fg")
    parts = [{"column": "f", "frequencies": True}, "g"]
    _, pairs, _ = method.fit(task(a, b, {"compare": [{"kind": "joint", "fields": parts}, "h", "i"]}))
    agree = np.all([a[name][pairs.a - 1] == b[name][pairs.b - 1] for name in FIELDS], axis=0)
    is_common = a["f"][pairs.a - 1] == 0
    assert pairs.probability[agree & is_common].max() < pairs.probability[agree & ~is_common].min()
    parts[1] = {"column": "g", "kind": "numeric", "within": [1]}
    with pytest.warns(LinkageWarning, match="ignores 'frequencies'"):
        method.fit(task(a, b, {"compare": [{"kind": "joint", "fields": parts}, "h", "i"]}))


def test_splink_links_on_declared_text_with_blocks_and_a_joint_field(tmp_path):
    names = {"kind": "joint", "fields": ["surname", "postcode"]}
    linkage = {
        "block": ["sex"],
        "compare": [names, {"column": "first_name", "kind": "string"}, {"column": "dob", "kind": "date"}],
    }
    job = OneJob(tmp_path, "people", linkage=linkage, **SMALL)
    scores = job.fit(method.fit, keys_only=True).iloc[0]
    assert scores["f1"] > 0.8
    assert scores["average_precision"] > 0.8
