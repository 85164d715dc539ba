# All of file A follows one model, so y alone does not show which records have a partner.
title: What BRLVOF gains when file A is one population
replications: 100
methods: [brl, brlvof, brlvof_ind]

generator: one_population
factors:
  model: [linear]
  sigma: [0.1, 0.5]
  epsilon: [0.0, 0.2, 0.4]
  p: [1, 2, 4]
  beta_m: [0.0, 0.05, 0.1, 0.2, 0.5, 1.0]
