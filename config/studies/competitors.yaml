# The paper's whole design. brl_r is left out, with a notice, if R's package BRL is not installed.
extends: paper
title: BRLVOF against other methods
replications: 20
methods: [oracle, exact, splink, brl_r, brl, brlvof]
extra_designs: {}
