# A weak grid: on summer afternoons the site may draw only so much, and knows that ahead.
extends: study.yaml
name: Example park, under rationing

grid:
  limits:                     # times are given as in a tariff's period, and the lowest limit holds
    - {name: rationing, months: [7, 8], days: weekdays, hours: "14:00-21:00", import_kw: 2000}
  lost_load_per_kwh: 8        # what a kWh of stopped production costs; leave it out if none may stop

controller: null              # with {}, it still knows the limits ahead, but not the load

# The cost against the probability of losing load:
# sweep: {axes: {grid.lost_load_per_kwh: [2, 4, 8, 16, 32, 64]}}
