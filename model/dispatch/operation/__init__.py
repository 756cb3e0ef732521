"""How the battery is operated. Each way gives a `Schedule`.

`foresight` knows the whole year. Where demand charges tie the days together, the decomposition chooses their caps,
`exact_days` schedules the days under those, and `modes` improves the caps if the start limit or the choice between
import and export is at work. `tiers` finds the prices to do that at, where they depend on the month's totals.
`whole_lp` finishes the rare schedule that those can't. `day_ahead` follows a schedule that was made on a forecast.
"""
