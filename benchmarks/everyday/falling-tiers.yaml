# Energy that gets cheaper as more of it is bought.
extends: base.yaml
tariff:
  periods:
    - name: all
      tiers: [{up_to_kwh: 1500000, price: 0.13}, {up_to_kwh: 2500000, price: 0.1}, {price: 0.08}]
  feed_in: 0.02
  demand_charge: {price_per_kw: 11, per: month}
