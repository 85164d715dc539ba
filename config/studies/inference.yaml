# Which method's interval covers a regression across the two files? docs/findings.md has the answer, and
# docs/rivals.md the reasons for each rival's set-up. The files are synthetic.
title: Estimating an effect across two linked files
replications: 100  # a coverage of 0.95 then has a Monte Carlo error of 0.022
methods:
  - oracle
  - brl
  - brlvof
  - brlvof_auto
  - {name: relink, after: brl}
  - {name: mixture, after: brl}
  - {name: lahiri_larsen, after: brl, params: {weighting: blue, no_partner: "sex_a + age_a"}}
  - {name: chambers, after: brl, params: {block: [sex, {column: age, length: 1}]}}
  - {name: gfs, params: {iterations: 400}}
  - vabl
  - splink

generator: survey
settings: {fields: weak, overlap: 0.6}
factors:
  analysis: [linear, logistic]
  truth: [as_analysed, curved, heavy_tailed, on_fields]
  populations: [1, 2]
extra_designs:
  strong_fields:
    generator: survey
    settings: {fields: strong}
    factors: {analysis: [linear, logistic], populations: [1, 2]}
  overlap:
    generator: survey
    factors: {analysis: [linear, logistic], overlap: [0.3, 1.0]}
  # mixture, lahiri_larsen and chambers fit no Cox model, and have no estimate in the designs below.
  cox:
    generator: survey
    settings: {fields: weak, overlap: 0.6}
    factors: {analysis: [cox], truth: [as_analysed, curved, heavy_tailed, on_fields], populations: [1, 2]}
  cox_strong_fields:
    generator: survey
    settings: {fields: strong}
    factors: {analysis: [cox], populations: [1, 2]}
  cox_overlap:
    generator: survey
    factors: {analysis: [cox], overlap: [0.3, 1.0]}

report:
  baseline: brl
  labels: {oracle: True links, relink: Relink, mixture: Mixture, lahiri_larsen: Lahiri-Larsen, chambers: Chambers,
           gfs: GFS, splink: Splink, analysis: Analysis, truth: Truth, populations: Populations, overlap: Overlap}
