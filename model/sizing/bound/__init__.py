"""A benefit that no design can beat.

`relaxed` has the decomposition choose the sizes too, over a few groups of `years`. That gives the bound and the
relaxed model's best design. Where that model is far too hopeful, `exact` closes the gap with real years.
"""
