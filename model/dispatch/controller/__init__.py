"""A controller that knows only the past, as one that could really run.

`running` takes it through the year, a month at a time. It gets its scenarios from `history`, and at the start of each
month its demand levels and marginal prices from `month_start`. `settings` steer it.
The steps themselves are in kernel/control.py.
"""
