# Every key of a version 1 spec, and each short form.
version: 1
a: {path: a.csv, id: client_id, encoding: cp1252, separator: ";", decimal: ",", day_first: true, latest_year: 2020, missing: [none]}
b: {path: b.xlsx, id: claim_id, sheet: Claims}
block:
  - state
  - {column: zip, length: 1, pad: 5}
  - {column: {a: county, b: county}, faulty: true, error_prior: [1, 9]}
compare:
  - town
  - {column: {a: sex, b: gender}, kind: exact, pad: 1, prior_m: [1, 9], prior_u: 2, lengths: null}
  - {column: dob, kind: date}
  - {column: surname, kind: string, measure: levenshtein, thresholds: [0.6]}
  - {column: surname, kind: string, measure: jaro_winkler}
  - kind: joint
    prior_m: 0.5
    fields:
      - {column: zip, kind: prefix, lengths: [5, 4], pad: 5, min_length: 5}
      - {column: weight, kind: numeric, within: 1}
derive:
  - {name: gap, kind: difference, a: score, b: visits}
  - {name: er_change, kind: event_change, a: enrolled, days: 90,
     events: {path: events.csv, id: who, date: day, date_format: stata, where: {type: er}}}
  - {name: insured, kind: covered, a: enrolled, days: 30, spells: {path: spells.csv, id: who, start: from, end: to}}
rules:
  - {forbid: died < enrolled}
  - {forbid: er_change != 0, errors: true}
models:
  - score ~ conditions
  - {formula: gap ~ 1, family: normal}
  - {formula: frail ~ visits, family: bernoulli}
  - {formula: visits ~ log(score), family: poisson}
method: brlvof_ind
sampler: {iterations: 2100, burn_in: 100, chains: 3, seed: 5, thin: 2, algorithm: fast}
priors: {linked_share: [2, 1], m: 1.5, u: 0.5, coefficient_sd: 2, sigma_range: [0.01, 5]}
losses: {missed_link: 1, false_link: 1.5, wrong_link: 2, review: 0.2}
max_memory_gb: 2
