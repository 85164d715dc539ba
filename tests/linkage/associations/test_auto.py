"""`models: auto` as a user meets it. All files are synthetic, and the first 600 records of each are the same people."""

import json
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import weak_fields
import yaml
from support import brlvof_command

import brlvof
from brlvof import InputError, LinkageWarning
from brlvof.linkage.associations import finding
from brlvof.study.generators.surveyed import WEAK_FIELDS

N_LINKS, N_A, N_B = weak_fields.N_LINKS, 800, 1400
FIELDS = list(WEAK_FIELDS)


def files(of_a, of_b):
    """Each own column has a value for each of the 1,600 people."""
    a, b = (file[FIELDS] for file in weak_fields.files())
    in_b = np.r_[:N_LINKS, N_A : N_A + N_B - N_LINKS]
    return a.assign(**{k: v[:N_A] for k, v in of_a.items()}), b.assign(**{k: v[in_b] for k, v in of_b.items()})


def link(pair, **keys):
    with warnings.catch_warnings(action="ignore", category=LinkageWarning):
        return brlvof.link(*pair, **{"compare": FIELDS, "models": "auto", "sampler": {"iterations": 400}} | keys)


def found(result):
    return result._fitted.about.associations


def true_share(result):
    """Of the true pairs, in an average draw."""
    pairs = result.pairs.astype({"id_a": int, "id_b": int})
    return pairs.query("id_a == id_b < @N_LINKS")["probability"].sum() / N_LINKS


@cache
def plain():
    return link(files({}, {}), models=[])


def normals(seed, count=3):
    return np.random.default_rng(seed).normal(size=(count, 1600))


@cache
def related():
    shared, one, other = normals(1)
    return link(files({"y": shared + 0.3 * one, "spare": normals(2)[0]}, {"x": shared + 0.3 * other}))


def kinds():
    shared, one, other = normals(3)
    near, letters = shared + 0.1 * one, np.array(list("qdzbkm"))
    return {
        "curved": (shared**2 + 0.1 * one, shared),
        "categories": (
            letters[np.digitize(near, [-1, -0.5, 0, 0.5, 1])],
            letters[::-1][np.digitize(shared, [-1, 0, 1])],
        ),
        "dates": (np.datetime64("2001-01-01") + (300 * near).astype("timedelta64[D]"), shared),
        "missing": (np.where(other > 0.6, np.nan, near), np.where(other < -1, np.nan, shared)),
        "outliers": (np.where(other > 1.7, 1e9 * other, near), np.where(other < -1.7, -999, shared)),
        "zeros": (np.maximum(near, 0.3) - 0.3, np.where(shared > 0.3, np.exp(2 * shared), 0)),
    }


@pytest.mark.parametrize("kind", kinds())
def test_an_association_of_any_kind_is_found_and_finds_more_true_pairs(kind):
    y, x = kinds()[kind]
    result = link(files({"y": y, "spare": normals(4)[0]}, {"x": x, "other": normals(4)[1]}))
    assert found(result).pairings[0].columns == (["y"], ["x"])
    assert true_share(result) > true_share(plain()) + 0.015
    assert abs(result.n_links.mean() - N_LINKS) < abs(plain().n_links.mean() - N_LINKS) + 0.03 * N_LINKS


def test_rare_categories_that_meet_by_chance_do_not_hide_an_association():
    (shared, one, other), rng = normals(13), np.random.default_rng(13)
    rare = [np.where(rng.random((2, 1600)) < 0.3, rng.integers(30, size=(2, 1600)), -1).astype(str) for _ in range(8)]
    of_a, of_b = (
        {f"{name}{k}": np.char.add("c", own[side]) for k, own in enumerate(rare)} for side, name in enumerate("ab")
    )
    pairings = found(link(files(of_a | {"y": shared + 1.2 * one}, of_b | {"x": shared + 1.2 * other}))).pairings
    assert [names[0] for names in pairings[0].columns] == ["y", "x"]


def test_two_associations_are_both_found_and_neither_twice():
    (first, second, noise), more = normals(5), normals(6)
    of_a = {"height": first + 0.2 * noise, "inches": first + 0.2 * more[2], "income": second + 0.5 * more[0]}
    pairings = found(link(files(of_a, {"arm": first + 0.2 * more[1], "rent": second}))).pairings
    assert [pairing.columns[1] for pairing in pairings] == [["arm"], ["rent"]]
    assert [pairing.correlation for pairing in pairings] == pytest.approx([0.97, 0.89], abs=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_unrelated_columns_leave_the_draws_as_they_were(seed):
    rng = np.random.default_rng(seed)

    def columns(prefix):
        values = [*rng.standard_t(1, (4, 1600)), rng.poisson(0.1, 1600), rng.choice(list("abcdefgh"), 1600)]
        return {f"{prefix}{k}": column for k, column in enumerate([*values, rng.permutation(1600).astype(str)])}

    result = link(files(columns("a"), columns("b")))
    assert not found(result).are_found
    assert result.pairs.equals(plain().pairs)


@pytest.mark.parametrize("noise", [0.0, 0.3])
def test_columns_that_follow_a_field_do_not_count_it_twice(noise):
    a, b = files({}, {})
    rng, prices = np.random.default_rng(7), np.append(normals(7)[0, :80], 0)

    def price(file):
        """Of the age that the file has, but for a tenth whose age is wrong in it."""
        ages = np.where(rng.random(len(file)) < 0.1, rng.integers(20, 80, len(file)), file["age"].fillna(80))
        return prices[ages.astype(int)] + noise * rng.normal(size=len(file))

    result = link((a.assign(then=price(a)), b.assign(now=price(b))))
    assert result.n_links.mean() == pytest.approx(plain().n_links.mean(), rel=0.02)


def test_a_column_that_shows_who_has_no_partner_keeps_them_from_being_linked():
    y = normals(8)[0] + 6 * (np.arange(1600) < N_LINKS)
    result = link(files({"y": y}, {"x": normals(8)[1]}))
    assert [(selection.side, selection.columns) for selection in found(result).selections] == [(0, ["y"])]
    without_partner = [
        own.pairs.loc[own.pairs["id_a"].astype(int) >= N_LINKS, "probability"] for own in (result, plain())
    ]
    assert without_partner[0].sum() < 0.15 * without_partner[1].sum()
    assert true_share(result) > true_share(plain())


def test_a_group_with_more_errors_is_not_taken_for_one_with_fewer_partners():
    (a, b), rng = files({}, {"x": normals(9)[0]}), np.random.default_rng(9)
    a = a.assign(group=rng.random(N_A) < 0.4)
    for field in FIELDS:
        a[field] = a[field].mask(a["group"] & (rng.random(N_A) < 0.2), rng.permutation(a[field]))
    assert not found(link((a, b))).selections


def test_large_files_are_screened_in_part_to_the_same_end(monkeypatch):
    (shared, one, other), read_whole = normals(1), related()
    monkeypatch.setattr(finding, "_GLANCE", 100)
    result = link(files({"y": shared + 0.3 * one, "spare": normals(2)[0]}, {"x": shared + 0.3 * other}))
    assert found(result).tried == (["y", "spare"], ["x"])
    assert true_share(result) == pytest.approx(true_share(read_whole), abs=0.02)


@pytest.mark.parametrize("keys", [{"block": ["sex"]}, {"passes": [["age"], ["region", "sex"]]}])
def test_it_works_with_blocks_and_passes(keys):
    pair = related()._fitted.files.a.frame, related()._fitted.files.b.frame
    assert true_share(link(pair, **keys)) > true_share(link(pair, **keys, models=[])) + 0.03


def test_columns_that_the_spec_reads_or_both_files_have_are_not_tried():
    one, other, _ = normals(10)
    pair = files({"both": one, "born": other, "y": one, "row": np.arange(1600)}, {"both": one, "died": one, "x": other})
    assert found(link(pair, rules=[{"forbid": "died < born"}])).tried == (["y"], ["x"])


@pytest.mark.parametrize("size", [2, 5, 30])
def test_tiny_files_and_odd_columns_are_linked_all_the_same(size):
    odd = {"none": np.full(1600, np.nan), "huge": 1e300 * normals(11)[0], "endless": np.resize([np.inf, 1, 2], 1600)}
    a, b = files(odd | {"y": normals(11)[1]}, {"x": normals(11)[1], "text": np.resize(["a", None, "1,5"], 1600)})
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert link((a[:size], b[:size])).n_links.max() <= size


def test_a_saved_result_explains_its_pairs_and_its_spec_repeats_it(tmp_path):
    related().save(tmp_path / "out")
    loaded = brlvof.load(tmp_path / "out")
    pd.testing.assert_frame_equal(loaded.explain(3, 3), related().explain(3, 3))
    own = loaded.explain(3, 3).loc["Own columns"]
    assert float(own["a"]) == pytest.approx(related()._fitted.files.a.frame["y"].iloc[3])
    weights = [[loaded.explain(k, k + step).loc["Own columns", "weight"] for k in range(20)] for step in (0, 1)]
    assert np.mean(weights[0]) > 0.5 > -0.5 > np.mean(weights[1])
    assert "Who belongs to whom" in (tmp_path / "out/report.html").read_text()

    spec = json.loads((tmp_path / "out/linkage.json").read_text())["spec"]
    frames = related()._fitted.files.a.frame, related()._fitted.files.b.frame
    again = link(frames, **{key: value for key, value in spec.items() if key not in ("a", "b")})
    assert again.pairs.equals(related().pairs)

    (tmp_path / "out/scores_b.parquet").unlink()
    with pytest.raises(InputError, match=r"scores_b\.parquet is missing"):
        brlvof.load(tmp_path / "out")


def test_pool_says_what_is_kept_and_both_corrections_work():
    with pytest.warns(LinkageWarning, match="'models: auto' keeps at most a part"):
        related().pool("y ~ x + spare", m=5)
    with pytest.warns(LinkageWarning, match="keeps most but not all.*up to half") as caught:
        slope = related().pool("y ~ x", m=20).loc["x", "estimate"]
    false_share = float(re.search(r"About (\d+)%", str(caught[0].message))[1]) / 100
    assert 0 < 1 - slope * 1.09 < false_share / 2
    with warnings.catch_warnings(action="ignore", category=LinkageWarning):
        table = related().pool("y ~ x", adjust="mixture")
    assert table.loc["x", "estimate"] == pytest.approx(1 / 1.09, abs=0.05)
    assert any("not to use it twice" in note for note in table.attrs["notes"])


@pytest.mark.long
def test_relinking_takes_the_place_of_what_was_found():
    with warnings.catch_warnings(action="ignore", category=LinkageWarning):
        assert related().pool("y ~ x", adjust="relink", m=20).loc["x", "estimate"] == pytest.approx(1 / 1.09, abs=0.05)


def test_auto_stands_alone():
    with pytest.raises(InputError, match="models: 'auto' cannot stand beside other models"):
        link(files({}, {}), models=["auto", "y ~ x"])
    with pytest.raises(InputError, match=r"^link\(\): models\[1\]\.family: unknown family 'normel'[^\n]*$"):
        link(files({}, {}), models=[{"formula": "y ~ x", "family": "normel"}])


def test_a_draft_has_it_if_both_files_have_own_columns_and_gives_way_to_added_models(tmp_path):
    shared, one, _ = normals(12)
    for own, expected in (({}, None), ({"x": shared + one}, "auto")):
        for name, file in zip("ab", files({"y": shared}, own), strict=True):
            file.to_csv(tmp_path / f"{name}.csv", index=False)
        brlvof_command(tmp_path, "init", "a.csv", "b.csv", "--out", "s.yaml", "--overwrite")
        assert yaml.safe_load((tmp_path / "s.yaml").read_text()).get("models") == expected
    assert "how 'y' in A goes with 'x' in B" in brlvof_command(tmp_path, "link", "s.yaml", "--out", "linked")
    with (tmp_path / "s.yaml").open("a") as spec:
        spec.write("models: [y ~ x]\n")
    with warnings.catch_warnings(action="ignore", category=LinkageWarning):
        assert "y ~ x" in brlvof.link_spec(tmp_path / "s.yaml").explain(1, 1).index
