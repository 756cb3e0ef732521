"""The upper level: the best design, and what it earns.

`optimise.size` finds the best design of a `case`. `climbing` moves through its `space`, or its `lattice` of steps, with
the methods in `search`, and `worth` values each candidate. `bound` proves how near the best it came. `figures` works
out the reported variables, and `advice` what other ways of running the battery would add. `near_best` finds the designs
that are nearly as good. Nothing here dispatches by itself: see `asking`.
"""
