# A battery that may start only twice a day, under two price peaks.
extends: base.yaml
tariff:
  periods:
    - {name: shoulder, price: 0.11}
    - {name: valley, price: 0.05, hours: ["23:00-07:00"]}
    - {name: peak, price: 0.19, hours: ["09:00-11:00", "17:00-22:00"]}
  feed_in: 0.04
  demand_charge: {price_per_kw: 7, per: month}
battery: {max_starts_per_day: 2}
