"""From stamped values to a regular series in kW or money per kWh.

`series.read_series` leads: `clock` undoes summer time and end stamps, and `repair` fills short gaps. `align` then lays
the series on the site's calendar.
"""
