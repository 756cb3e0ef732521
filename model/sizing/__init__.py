"""The upper level: the best design, and what it earns.

`optimise.size` searches the `space` of designs of a `case` with the methods in `search`, and `bound` proves how near
the best it came. `figures` works out the reported variables. Nothing here dispatches by itself: see `asking`.
"""
