"""The paper's names and symbols."""

from brlvof.study.report.labels import Labels

MODELS = {"linear": "linear", "linear_w": "linear with W", "nonlinear": "non-linear"}
TANG = "the method of Tang and others (2020)"
LABELS = Labels(
    methods={"brl": "BRL", "brlvof": "BRLVOF", "brlvof_ind": "BRLVOF_ind", "brlvof_auto": "BRLVOF, auto"},
    factors={
        "model": "Model",
        "sigma": "σ",
        "epsilon": "ε",
        "p": "P",
        "beta_m": "β_M",
        "block_sd": "Block SD",
        "gender_errors": "Gender errors",
        "block_error": "Block errors",
    },
    levels=MODELS,
    quantities={"rho": "ρ", "slope": "slope of y on x1"},
    credits={"brlvof_ind": TANG},
)
