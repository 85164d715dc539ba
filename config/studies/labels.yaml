# What do labels buy when they go back into the linkage as `known`? They are taken from the truth, so the review makes
# no errors. docs/decisions.md has the answer.
title: What 50, 200 and 1,000 labels buy
replications: 50
sampler: {iterations: 600, burn_in: 100}
methods:
  - oracle
  - {name: none, method: reviewed, after: oracle, params: {labels: 0}, label: No labels}
  - {name: random_50, method: reviewed, after: oracle, params: {labels: 50, choice: random}, label: 50 at random}
  - {name: random_200, method: reviewed, after: oracle, params: {labels: 200, choice: random}, label: 200 at random}
  - {name: random_1000, method: reviewed, after: oracle, params: {labels: 1000, choice: random}, label: "1,000 at random"}
  - {name: doubt_50, method: reviewed, after: oracle, params: {labels: 50, choice: doubt}, label: 50 by doubt}
  - {name: doubt_200, method: reviewed, after: oracle, params: {labels: 200, choice: doubt}, label: 200 by doubt}
  - {name: doubt_1000, method: reviewed, after: oracle, params: {labels: 1000, choice: doubt}, label: "1,000 by doubt"}

generator: files
settings: {sample: 3000, overlap: 0.5}
factors:
  data: [historical, shiw]
extra_designs:
  survey:  # synthetic, with five weak fields
    generator: survey
    settings: {n_a: 3000, n_b: 3000, overlap: 0.5, fields: weak}
    linkage: {models: []}

report: {baseline: none, axis: data, labels: {oracle: True links}}
