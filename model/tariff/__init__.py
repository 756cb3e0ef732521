"""What a flow of energy costs.

`periods` says when each price and each demand charge applies. `charges` checks demand charges against the calendar, and
`metering` turns them into caps for the optimiser. `billing_periods` serves the one plain charge.
"""
