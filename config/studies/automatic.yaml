# The paper's design, with models that are found and not given. docs/automatic.md has the answer.
extends: paper
title: Automatic models on the paper's design
replications: 10
methods: [brl, brlvof, brlvof_auto]
extra_designs: {}
report: {include: [], baseline: brlvof}
