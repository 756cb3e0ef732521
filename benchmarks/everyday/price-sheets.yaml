# Two price sheets with a yearly peak, chosen by the full-load hours.
extends: base.yaml
tariff:
  feed_in: 0.05
  options:
    - name: short
      max_full_load_hours: 2500
      periods: [{name: all, price: 0.2}]
      demand_charge: {price_per_kw: 25, per: year}
    - name: long
      min_full_load_hours: 2500
      periods: [{name: all, price: 0.15}]
      demand_charge: {price_per_kw: 150, per: year}
