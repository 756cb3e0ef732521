"""From years of costs to a benefit.

`finance` has discounting and cash flows, `ageing` says what capacity the battery has in each year, and `costs` holds a
study's prices for both.
"""
