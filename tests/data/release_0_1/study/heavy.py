import dataclasses

from brlvof.study.generators import paper


def generate(factors, settings, seeds):
    data = paper({"model": "linear", "sigma": 0.1, "epsilon": 0.2, "p": 1, "beta_m": 0.5}, settings, seeds)
    noise = factors["spread"] * seeds.rng("noise").standard_t(3, len(data.partner))
    return dataclasses.replace(data, a=data.a | {"y": data.a["y"] + noise}, population={})
