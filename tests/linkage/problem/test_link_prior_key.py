"""`priors: {links: ...}` in a spec."""

import json

import numpy as np
import pandas as pd
import pytest
from enumeration import posterior
from invented import clean_files, link, warning

import brlvof
from brlvof import InputError
from brlvof.linkage.judging.weights import Weigher
from brlvof.model.priors import Priors
from brlvof.study.data.spec import checked_linkage

FORMS = ("shared", "by_block", "unblocked", "uniform")
A = pd.DataFrame({"id": list("abcde"), "area": [1, 1, 2, 2, 3], "code": [1, 2, 1, 3, 2]})
B = pd.DataFrame({"id": list("tuvwxyz"), "area": [1, 1, 1, 2, 2, 4, 4], "code": [1, 2, 3, 1, 2, 1, 3]})
FIELD = {"column": "code", "prior_m": [1, 6], "prior_u": [6, 2]}


def link_tiny(links, iterations):
    priors = {"links": links, "outside_pairs": 0}
    return link(A, B, [FIELD], block=["area"], priors=priors, sampler={"iterations": iterations, "chains": 1})


@pytest.mark.parametrize("links", FORMS)
def test_a_linkage_has_the_enumerated_number_of_links(links):
    """The unblocked prior counts the records that are in no block, too."""
    levels = np.equal.outer(A["code"].to_numpy(), B["code"].to_numpy()).astype(int)
    field = levels, np.array(FIELD["prior_m"]), np.array(FIELD["prior_u"])
    exact = posterior(A["area"].to_numpy(), B["area"].to_numpy(), [field], [], Priors(links=links))
    expected = np.bincount([sum(j >= 0 for j in partners) for partners in exact], list(exact.values()))
    drawn = link_tiny(links, 60_000).n_links.ravel().astype(int)
    assert np.bincount(drawn, minlength=5) / len(drawn) == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("links", FORMS)
def test_a_saved_linkage_keeps_its_prior_and_explains_by_it(links, tmp_path):
    """Area 0 has 100 records of A and 150 of B, and holds 60 of the 120 links."""
    a, b = (file.assign(area=file.index % 2) for file in clean_files())
    result = link(a, b, block=["area"], priors={"links": links})
    result.save(tmp_path / "out")
    fitted = brlvof.load(tmp_path / "out")._fitted
    odds = {
        "shared": (150 - 59) * (200 - 119) / 120,
        "by_block": (150 - 59) * (100 - 59) / 60,
        "unblocked": (300 - 119) * (200 - 119) / 120,
        "uniform": 1,
    }
    assert Weigher(fitted).weight_needed((np.array([10]), np.array([10]))) == pytest.approx(
        np.log2(odds[links]), abs=0.05
    )


@pytest.mark.parametrize(("links", "words"), [("unblocked", "too few links"), ("uniform", "too many links")])
def test_a_prior_that_distorts_is_named_in_a_warning(links, words):
    assert words in warning(link_tiny(links, 200), f"'links: {links}'")


@pytest.mark.parametrize("links", ["by_block", "unblocked"])
def test_with_no_blocks_three_priors_give_the_same_draws(links):
    default, other = link(*clean_files()), link(*clean_files(), priors={"links": links})
    assert np.array_equal(default.n_links, other.n_links)
    assert other.warnings == default.warnings


def test_the_default_is_not_written_out():
    """A study's seeds depend on its linkage as written, and an older release must read a result that is saved now."""
    assert "links" not in json.dumps(checked_linkage({"priors": {"m": 2}}, "study"))
    assert checked_linkage({"priors": {"links": "by_block"}}, "study")["priors"]["links"] == "by_block"


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"links": "flat"}, "priors.links: .*'shared', 'by_block', 'unblocked' or 'uniform'"),
        ({"links": "uniform", "linked_share": [2, 5]}, "priors: .*leave out 'linked_share'"),
    ],
)
def test_a_wrong_prior_is_named(priors, message):
    with pytest.raises(InputError, match=message):
        link(*clean_files(), priors=priors)
