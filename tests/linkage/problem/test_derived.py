import numpy as np
import pandas as pd

from brlvof.linkage.problem.build import Problem
from brlvof.linkage.spec import Spec
from brlvof.records import raw_table


def test_variables_of_one_events_file_share_one_reading_of_it(tmp_path, monkeypatch):
    rows = ["id,kind,day", "p,er,2020-05-20", "p,er,2020-06-10", "p,er,2020-06-11", "p,stay,2020-05-30"]
    (tmp_path / "events.csv").write_text("\n".join([*rows, "q,stay,2020-06-02"]))
    events = {"path": "events.csv", "id": "id", "date": "day"}
    spec = Spec(
        a={"data": pd.DataFrame({"start": ["2020-06-01"], "sex": ["F"]})},
        b={"data": pd.DataFrame({"id": ["p", "q"], "sex": ["F", "F"]}), "id": "id"},
        compare=["sex"],
        derive=[
            {"name": kind, "kind": "event_change", "a": "start", "events": events | {"where": {"kind": kind}}}
            for kind in ("er", "stay")
        ],
    )
    paths, read_frame = [], raw_table.read_frame
    monkeypatch.setattr(raw_table, "read_frame", lambda own, *rest: paths.append(own.path) or read_frame(own, *rest))
    derived, pairs = Problem.read(spec, tmp_path).files.derived, (np.array([0, 0]), np.array([0, 1]))
    assert paths == ["events.csv"]
    assert derived["er"](*pairs).tolist() == [2 - 1, 0]
    assert derived["stay"](*pairs).tolist() == [0 - 1, 1]
