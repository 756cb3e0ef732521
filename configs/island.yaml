# No grid at all: PV, a battery and a generator serve the load, and what they can't serve is lost.
extends: study.yaml
name: Example park, as an island

tariff: null                  # an island needs none
grid:
  import_limit_kw: 0
  export_limit_kw: 0
  lost_load_per_kwh: 10       # leave it out if every kWh must be served

generator:
  cost_per_kw: 1500
  fuel_per_kwh: 2.2
  life_years: 20
  # existing_kw: 9000         # with the diesel that runs today, the benefit is what is saved against it

size:
  pv_kw: {max: 60000}
  battery_kwh: {max: 150000}
  battery_kw: {max: 40000}
  generator_kw: {max: 10000}

battery:
  soc_start: 0.5              # the year starts at midnight, and an empty battery would lose load that night
  max_starts_per_day: null
controller: null              # with {}, the plant is run on what is known at the time

# The cost against the probability of losing load:
# sweep: {axes: {grid.lost_load_per_kwh: [2.5, 3, 5, 10, 30]}}
