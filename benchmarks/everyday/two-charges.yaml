# Time of use and two demand charges. This is the one that PyPSA solves too.
extends: base.yaml
tariff:
  periods:
    - {name: rest, price: 0.1}
    - {name: evening, price: 0.21, hours: "16:00-21:00", days: weekdays}
  feed_in: 0.03
  demand_charges:
    - {name: any time, price_per_kw: 10, per: month}
    - {name: evening, price_per_kw: 12, per: month, hours: "16:00-21:00", days: weekdays}
