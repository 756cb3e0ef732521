# Outages that come unannounced: the battery always keeps enough charge to carry the critical load.
extends: study.yaml
name: Example park, ready for an outage

outage:
  critical_load: 0.3          # a share of the load; or a series, such as {file: critical.csv}
  hours: 6                    # from any step, in every year; 0 only reports how long the site would last
  pv_fraction: 0.5            # count on half of the sun
  # fuel_hours: 24            # the generator's tank

# A generator can carry part of it. The search weighs it against a larger battery.
# generator: {cost_per_kw: 1500, fuel_per_kwh: 2.2, life_years: 20}
# size: {generator_kw: {max: 3000}}

controller: null              # with {}, the reserve is kept by a forecast, and the report shows how well

# The cost of each further hour:
# sweep: {axes: {outage.hours: [0, 2, 4, 6, 8, 12]}}
