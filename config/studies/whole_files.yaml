# Default settings against Splink on three larger sets, unsampled. Get them first, with 'brlvof data --get'.
title: Whole files with known pairs
replications: 1
chunk_size: 1
methods:
  - draft
  - brl
  - {name: splink, grid: {threshold: [0.1, 0.5, 0.9], fallback: [true, false]}}

generator: files
factors:
  data: [essnet, historical, shiw]

report:
  labels: {draft: Default settings, splink: Splink}
