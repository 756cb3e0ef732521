"""What a flow of energy costs.

`periods` says which time-of-use price applies when. `billing_periods` holds the months or years of a demand charge.
"""
