# Net metering over the year, with demand measured by the half hour.
extends: base.yaml
tariff:
  periods:
    - {name: rest, price: 0.09}
    - {name: afternoon, price: 0.2, hours: "13:00-19:00", days: weekdays}
  net_metering: {surplus_price: 0.025, settle: year}
  demand_charge: {price_per_kw: 15, per: month, window_minutes: 30}
