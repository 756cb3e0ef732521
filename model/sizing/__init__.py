"""The upper level: the best design, and what it earns.

`optimise.size` finds the best design of a `case`. `climbing` moves through its `space`, or its `lattice` of steps, with
the methods in `search`, and `worth` values each candidate. `bound` gives the relaxed model's best design, and
proves how near the best the result is.
`figures` works out the reported variables, `advice` what other ways of running the battery would add, and
`near_best` the designs that are nearly as good. A sweep's points pass their work on by `sharing`.
Nothing here dispatches by itself: see `asking`.
"""
