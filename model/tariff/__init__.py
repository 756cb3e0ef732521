"""What a flow of energy costs.

`reading` turns a study's tariff into `rates`, with the help of `periods`, `charges` and `urdb`. `bill` is the invoice
that is reported. The optimiser has its own view of the same rates: `metering` and `billing_periods` for demand charges,
and `margins` for tiers and net metering.
"""
