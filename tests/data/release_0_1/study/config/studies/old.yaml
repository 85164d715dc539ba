# Every key of a study, every generator and every parameter of the engine.
extends: tiny
title: A study written for release 0.1
seed: 7
replications: 2
chunk_size: 100
sampler: {iterations: 200, burn_in: 60}
methods:
  - old_brl
  - old_brlvof
  - {name: tuned, method: old_brlvof_ind, params: {algorithm: metropolis, exchange: true, estimate: true, blocking: faulty, iterations: 300, burn_in: 100}}
  - oracle
  - {name: old_template, params: {least: 5}}
  - {name: old_draws, params: {slope: 0.25, word: x y, flag: false}}
  - old_shell
  - old_absent

generator: paper
settings: {n_a: 100, n_b: 200, n_links: 60, beta_u: 0.1, errors: independent}
factors: {model: [linear_w, nonlinear], sigma: 0.1, epsilon: [0.2], p: [2], beta_m: [0.5]}

extra_designs:
  one:
    generator: one_population
    settings: &small {n_a: 100, n_b: 200, n_links: 60, beta_u: 0.05, errors: one_part}
    factors: {model: linear, sigma: 0.5, epsilon: 0.2, p: 1, beta_m: 1.0}
  faulty:
    generator: faulty_blocks
    settings: {n_a: 100, n_b: 200, n_links: 60, n_blocks: 4}
    factors: {model: linear, sigma: 0.5, epsilon: 0.2, p: 1, beta_m: 1.0, block_error: 0.1}
  small:
    generator: small_blocks
    settings: {n_blocks: 50, beta_m: 6, beta_u: 0.5, sigma: 0.1}
    factors: {block_sd: 1.0, gender_errors: true, epsilon: 0.2}
  heavy: {generator: heavy.py, settings: *small, factors: {spread: [0, 2]}}
  scratch: {generator: scratch.py, settings: {size: 40}, factors: {shape: [round]}}
