# Are a person's hospital episodes all found, and does the interval for their mean number cover? The files are
# synthetic. The generator brings its linkage, in which B repeats people, and its two estimands.
title: A cohort against hospital episodes
replications: 100  # a coverage of 0.95 then has a Monte Carlo error of 0.022
methods:
  - oracle
  - brl
  # Rivals, left out for time. The first two link several records to a person.
  # - splink
  # - {name: exact, params: {may_differ: 1}}
  # - {name: one_to_one, method: brl, linkage: {b: {repeats: false}}}

generator: episodes
factors:
  fields: [strong, weak]
  shared_errors: [0.0, 0.5]

report:
  baseline: brl
  axis: fields
  labels: {oracle: True links, fields: Fields, shared_errors: Shared errors}
