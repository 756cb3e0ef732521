"""A year of days for one design.

`calls` are the questions that can be asked. A `year.Year` holds the series of one option of the tariff. `evaluation`
answers a call in three stages: the battery is operated, that is settled into flows, and `billing` prices those.
`options` does so for each option of the tariff, and `audit_day` checks one day.
"""
