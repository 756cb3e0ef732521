"""Benders' decomposition of the relaxed model, which has no start limit and no binaries.

The `master` is a small LP that holds the sizes, the demand caps and the charge between months. A `subproblem` is one
kind of year: a pass of the kernel under the master's proposal adds a cut for each month to its `cuts`. `benders`
alternates the two until they agree. With the sizes fixed, that finds one plant's caps; with them free, the best design
and its bound.

Under tiers or net metering a pass runs at `marginal_prices`, and `month_ranges` keeps its cuts true.
"""
