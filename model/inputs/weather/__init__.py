"""PV output per kW of rating.

`formats` reads weather files. `pv` turns their weather, or a measured profile, into output on the site's calendar.
"""
