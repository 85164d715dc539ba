# The part of `benchmark` that needs no download. docs/benchmark.md has the reasons for its set-up.
title: Linkage methods on synthetic data with known pairs
replications: 3
methods:
  - brl
  - brlvof
  - brlvof_ind
  - brlvof_auto
  - draft
  - vabl
  - splink
  - {name: splink_em, method: splink, params: {fallback: false}}
  - ecm
  - {name: exact, params: {may_differ: 2}}
  - fastlink
  - reclin2
  - brl_r
  - random

generator: files
settings: {sample: 1000, overlap: 0.5}
factors:
  data: [febrl4]
extra_designs:
  kamat:
    generator: paper
    settings: {n_a: 500, n_b: 1000, n_links: 300, model: linear, sigma: 0.5, p: 1, beta_m: 1.0, beta_u: 0.05}
    factors: {epsilon: [0.0, 0.2, 0.4]}
  sadinle:
    generator: sadinle
    factors: {overlap: [0.1, 0.5, 0.9], erroneous_fields: [1, 2, 3]}

report:
  include: [leaderboard]
  labels: {draft: Default settings, splink: Splink, splink_em: "Splink, no fallback", ecm: recordlinkage,
           exact: Stepwise exact, fastlink: fastLink, brl_r: "BRL, in R", random: Random links,
           kamat: Kamat and others, sadinle: Sadinle}
