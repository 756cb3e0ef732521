"""From years of costs to a benefit.

`costs` holds a study's prices and terms. `lifetime` says how its years differ, `cash` makes the cash-flow table with
tax, incentives and loans, and `finance` discounts it. Under a `contract`, `parties` splits that table in two.
"""
