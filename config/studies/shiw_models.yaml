# BRLVOF on a real survey, with education only in A and job only in B. Get it first, with 'brlvof data shiw --get'.
title: Variables in one file of a real survey
replications: 1
methods:
  - oracle
  - brl
  - {name: brlvof, linkage: {models: [{formula: "STUDIO ~ C(QUAL) + bs(ANASC_a, df=4)", family: ordinal}]}}
  - brlvof_auto
  - {name: normal, method: brlvof, linkage: {models: ["STUDIO ~ C(QUAL) + bs(ANASC_a, df=4)"]}}

generator: files
settings: {only_a: [STUDIO], only_b: [QUAL], without: [Q, SETT]}
factors:
  data: [shiw]
estimands: {gap: {formula: "STUDIO ~ C(QUAL)", term: "C(QUAL)[T.2]"}}

report:
  baseline: brl
  labels: {oracle: True links, brlvof: "BRLVOF, ordinal", normal: "BRLVOF, normal"}
