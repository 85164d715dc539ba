"""Invented people against their episodes: a file with several records of a person."""

import numpy as np
import pandas as pd

from brlvof.study.design import Seeds
from brlvof.study.generators import people
from brlvof.study.generators.errors import as_recorded, date_errors, miscoding, typing_errors

FIELDS = ["first_name", "surname", "sex", "dob", "postcode"]


def _with_errors(file, rate, rng):
    mistakes = {"sex": miscoding(np.array(["F", "M"], object)), "dob": date_errors}
    return file.assign(
        **{
            name: as_recorded(
                file[name].to_numpy(object, na_value=None), mistakes.get(name, typing_errors), rate, rate / 3, rng
            )
            for name in FIELDS
        }
    )


def episode_files(n_people, n_patients, counts, own_errors=0.04, shared_errors=0.0, seed=0, **keys):
    """People, the episodes of patients, and the true pairs. Half of the smaller group is in the other.

    `counts` takes a generator and the number of patients, and returns how many episodes each has.
    """
    settings = {"n_a": n_people, "n_b": n_patients, "overlap": 0.5, "error_rate": 0, "missing_rate": 0, "move_rate": 0}
    data, rng = people({}, settings | keys, Seeds(1, seed + 1)), np.random.default_rng(seed)
    persons = pd.DataFrame(data.a)[FIELDS].assign(id=[f"P{k}" for k in rng.permutation(n_people)])
    patients = _with_errors(pd.DataFrame(data.b)[FIELDS], shared_errors, rng)
    patient = rng.permutation(np.repeat(np.arange(n_patients), counts(rng, n_patients)))
    episodes = _with_errors(patients.iloc[patient], own_errors, rng).reset_index(drop=True)
    episodes["id"] = [f"E{k}" for k in range(len(episodes))]
    known = pd.DataFrame({"id_a": persons["id"], "patient": data.partner})
    truth = known.merge(pd.DataFrame({"id_b": episodes["id"], "patient": patient}))[["id_a", "id_b"]]
    return persons, episodes, truth


def geometric(mean):
    return lambda rng, size: rng.geometric(1 / mean, size)


def some_twice(share):
    return lambda rng, size: 1 + (rng.random(size) < share)
