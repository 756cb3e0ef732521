"""Searches for the highest value in a box, which know nothing of energy.

`swarms` has CSSA, SSA and PSO, and `polish` has Nelder–Mead. Each is a `machine.Search`, which proposes candidates and
is told their values. `functions` are the paper's test functions.
"""
