"""Synthetic results with a truth, whose sure links may be false more often than they say."""

import numpy as np
import pandas as pd
from drawn_by_hand import result_of

N_DRAWS = 100


def result_and_truth(size=1000, hidden_false=0.05, unseen=0.1, seed=0, **keys):
    """Record k of A has one candidate at most, which is record k of B. The truth is each one's partner, or -1."""
    rng = np.random.default_rng(seed)
    probability = rng.choice([0, 0.02, 0.1, 0.3, 0.6, 0.9, 0.97, 1], size, p=[0.2, *[0.05] * 6, 0.5])
    is_true = (rng.random(size) < probability) & (rng.random(size) >= hidden_false)
    partner = np.where(is_true, np.arange(size), np.where(rng.random(size) < unseen, size + np.arange(size), -1))
    a = pd.DataFrame({"region": rng.choice(["north", "south", "<west>"], size, p=[0.6, 0.3, 0.1])})
    b = pd.DataFrame({"cost": rng.integers(100, size=2 * size)})
    drawn = [(np.flatnonzero(probability * N_DRAWS > draw + 0.5),) * 2 for draw in range(N_DRAWS)]
    return result_of(a, b, drawn, **keys), partner


def labelled(table, partner):
    """Its pairs and records, with labels and partners that are taken from the truth."""
    a, b = (np.array([int(text[1:] or -1) for text in table[column]]) for column in ("id_a", "id_b"))
    owner = np.full(2 * len(partner), -1)
    owner[partner[partner >= 0]] = np.flatnonzero(partner >= 0)
    a, b = np.where(a < 0, owner[b], a), np.where(b < 0, partner[a], b)
    ids = {
        f"id_{side}": [f"{side}{k}" if k >= 0 else "" for k in rows] for side, rows in zip("ab", (a, b), strict=True)
    }
    return pd.DataFrame(ids).assign(label=np.where((a >= 0) & (b >= 0) & (partner[a] == b), "1", "0"))
