# What do missed and false links do to a cohort's death rate and hazard ratios? The files are synthetic. The generator
# brings its linkage and its four estimands, each over the whole cohort: docs/data.md describes them.
title: A cohort against a register of deaths
replications: 100  # a coverage of 0.95 then has a Monte Carlo error of 0.022
methods:
  - oracle
  - brl
  - {name: relink, after: brl}

generator: cohort
factors:
  fields: [strong, weak]
  death_share: [0.1, 0.3]
  differential_error: [1.0, 2.5]

report:
  baseline: brl
  axis: fields
  labels: {oracle: True links, relink: Relink, fields: Fields, death_share: Share who die,
           differential_error: Differential error, rate: death rate, age: age, exposed: exposure, minority: minority}
