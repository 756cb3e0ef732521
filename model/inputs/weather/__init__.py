"""PV output per kW of rating.

`formats` reads weather files, with `resaved` for those that a spreadsheet has changed. `pv` turns their weather, or a
measured profile, into output on the site's calendar.
"""
