"""Write the example's synthetic files. No record belongs to a real person."""

from pathlib import Path

import numpy as np
import pandas as pd

CLIENTS, CLAIMS, SHARED = 400, 900, 280
STATES = {"MA": "021", "RI": "029", "CT": "061"}
STEMS = "Al Bar Cal Dun El Fair Gar Hal Ing Kel Lang Mor Nor Pem Ros Stan Thorn Wal".split()  # noqa: SIM905
ENDINGS = "by den field ford ham ley more ton well wood".split()  # noqa: SIM905


def people(rng: np.random.Generator, size: int) -> pd.DataFrame:
    state = rng.choice(list(STATES), size)
    conditions, visits = rng.poisson(2.5, size), rng.poisson(6, size)
    return pd.DataFrame(
        {
            "state": state,
            "gender": rng.choice(["F", "M"], size),
            "zip": [f"{STATES[s]}{rng.integers(3)}{rng.integers(4)}" for s in state],
            "dob": (np.datetime64("1935-01-01") + rng.integers(6000, size=size)).astype(str),
            "surname": np.char.add(rng.choice(STEMS, size), rng.choice(ENDINGS, size)),
            "score": np.round(10 + 2 * conditions + 0.5 * visits + rng.normal(0, 1.5, size), 1),
            "conditions": conditions,
            "visits": visits,
        }
    )


def main() -> None:
    rng = np.random.default_rng(1)
    everyone = people(rng, CLIENTS + CLAIMS - SHARED)
    claims = everyone.iloc[CLIENTS - SHARED :].drop(columns="score").sample(frac=1, random_state=rng)
    clients = everyone.iloc[:CLIENTS].drop(columns=["conditions", "visits"]).sample(frac=1, random_state=rng)
    strangers = people(rng, CLIENTS).set_axis(clients.index)

    def sometimes(share: float) -> np.ndarray:
        return rng.random(CLIENTS) < share

    clients["surname"] = (
        clients["surname"].mask(sometimes(0.2), clients["surname"].str.slice_replace(3, 4, "")).mask(sometimes(0.3))
    )
    clients["dob"] = (
        clients["dob"].mask(sometimes(0.3), clients["dob"].str[:4] + strangers["dob"].str[4:]).mask(sometimes(0.1))
    )
    clients["zip"] = clients["zip"].mask(sometimes(0.25), clients["zip"].str[:3] + strangers["zip"].str[3:])
    clients.insert(0, "client_id", [f"{k + 1:04}" for k in range(CLIENTS)])
    claims.insert(0, "claim_id", [f"K{k + 1:04}" for k in range(CLAIMS)])

    folder = Path(__file__).parent
    clients.rename(columns={"gender": "sex"}).to_csv(folder / "clients.csv", index=False)
    claims.to_csv(folder / "claims.csv", index=False)
    clients[["client_id"]].join(claims["claim_id"], how="inner").to_csv(folder / "true_links.csv", index=False)


if __name__ == "__main__":
    main()
