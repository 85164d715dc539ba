import numpy as np

from brlvof.study.generators import DataSet


def generate(factors, settings, seeds):
    rng, size = seeds.rng("people", shape=factors["shape"]), settings["size"]
    ranges = {"gender": (1, 3), "zip": (100, 1000), "year": (1940, 1990), "month": (1, 13), "day": (1, 29)}
    people = {name: rng.integers(*limits, size) for name, limits in ranges.items()}
    x = np.random.default_rng(seeds.integer("x")).normal(size=size)
    return DataSet(
        a=people | {"y": x + rng.normal(size=size)},
        b=people | {"x1": x},
        partner=np.arange(size),
        population={"rho": 0.5**0.5, "slope": 1.0, "beta_m": 1.0, "beta_u": 0.0},
    )
