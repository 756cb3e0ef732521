"""A year of days for one design.

`calls` are the questions that can be asked, and `evaluation.Year` answers them. A demand charge ties a month's days
together: `relaxed_caps` estimates the best limit on import, and `cap_search` proves it.
"""
