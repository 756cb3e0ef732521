"""A year of days for one design.

`calls` are the questions that can be asked, and `evaluation.Year` answers them: through `options` where the tariff has
several, `repricing` and `month_ranges` where it has tiers or net metering, and `planning` at given prices. `audit_day`
checks one day.

Days are independent unless something ties them together. For one plain demand charge, `relaxed_caps` estimates the best
limit on import and `cap_search` proves it. For carry-over or several charges, `coupled` leads: `relaxed_span`, `master`
and `trials` choose the caps, and `midnights` schedules the exact days under them.
"""
