"""Small synthetic results to review, made without the sampler."""

import numpy as np
import pandas as pd
from drawn_by_hand import result_of

from brlvof.linkage.problem.truth import TruthColumns, read_truth
from brlvof.records.files import Files

ODD_IDS = [
    *("007", "7", "1e5", "=1+1", "12345678901234567890", "-5", "+5", "-x", "@x", "1-2", "MAR1", "TRUE", "1.50", "NA"),
    *('a,"b";c', "Zoë 名", "</script>", "two\nlines", "'quoted", "__proto__"),
]
PEOPLE_A = pd.DataFrame(
    {
        "name": ["Ann Smith", "Bob Jones", "Cy Young", "Dee Marsh"],
        "born": ["1970-03-14", "1981-11-30", "NA", "1955-07-21"],
        "region": ["north", "north", "south", "south"],
        "note": ["moved", "", "twin", "retired"],
    }
)
PEOPLE_B = pd.DataFrame(
    {
        "name": ["ANN SMYTH", "Ann Smith", "Bob Jones", "Cy Young", "Dee Marsh", "Eve Stone"],
        "born": ["14/03/1970", "15/03/1971", "30/11/1981", "25/01/1990", "21/07/1955", "13/12/1999"],
        "region": ["north", "north", "north", "south", "north", "south"],
        "cause": ["heart", "lung", "", "other", "heart", "lung"],
    }
)
DRAWN = [([0, 1, 2], [0, 2, 3])] * 2 + [([0, 1], [1, 2])] * 5 + [([1], [0])]


def rows(*pairs):
    return tuple(np.array(pairs, int).reshape(-1, 2).T)


def people(drawn=DRAWN, a=PEOPLE_A, b=PEOPLE_B, **keys):
    """Ann has two candidates, one of which Bob has too. Dee's partner is in another block."""
    compare = [{"column": "name", "kind": "string"}, {"column": "born", "kind": "date"}]
    return result_of(a, b, drawn, **({"compare": compare, "block": "region"} | keys))._fitted


def with_texts(ids, values=None):
    """Both files have these ids, and each record is linked to the one with its id."""
    frame = pd.DataFrame({"id": ids, "name": values or [f"person {k}" for k in range(len(ids))]})
    fitted = result_of(frame, frame, [(range(len(ids)), range(len(ids)))], compare=["name"])._fitted
    source = fitted.about.spec.a.model_copy(update={"data": frame})
    return type(fitted)(Files.open(source, source, None), fitted.draws, fitted.traces, fitted.about)


def read_labels(path, fitted):
    return read_truth(path, fitted.files, TruthColumns(), strict=True)


def listed(sides):
    return list(zip(*(side.tolist() for side in sides), strict=True))
