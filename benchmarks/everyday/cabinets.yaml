# A choice of basic charge, whole cabinets, an import limit, and feed-in above the valley price.
extends: two-starts.yaml
tariff:
  feed_in: 0.055
  demand_charge: null
  options:
    - {name: capacity, fixed_per_month: 48000}
    - {name: demand, demand_charge: {price_per_kw: 7, per: month}}
grid: {import_limit_kw: 11000}
battery: {max_starts_per_day: null, cycle_life: 7000, wear_per_kwh: auto}
size: {battery_kwh: {max: 36000, step: 250}, battery_kw: null, battery_hours: 2}
