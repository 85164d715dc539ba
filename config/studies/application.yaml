# Section 5 of the paper. Without `files` it runs on a synthetic stand-in; docs/application.md gives the columns.
kind: application
title: The Meals on Wheels application
seed: 1
methods: [brl, brlvof_ns, brlvof_s, brlvof_ns_ind, brlvof_s_ind, brlvof_safe]
# The paper's 1000 sweeps are too few, so the chains grow until they have converged.
sampler: {iterations: 1000, burn_in: 100, chains: 2, until: {r_hat: 1.01, ess: 400, max_iterations: 128000}}
fixed_length: [brlvof_s, brlvof_s_ind]  # on the synthetic files their chains stay apart
imputations: 100
death_dates: correct  # or erroneous: death before enrolment is then unlikely, not impossible
event_model: normal  # as in the paper; or bernoulli, for whether a count changes at all
# files: {clients: clients.csv, beneficiaries: beneficiaries.csv, events: events.csv, coverage: coverage.csv}
