# A ratchet, a growing load, a cycle life and tax credits.
extends: two-charges.yaml
tariff:
  demand_charges:
    - {name: any time, price_per_kw: 10, per: month, ratchet: {fraction: 0.75}}
    - {name: summer, price_per_kw: 20, per: month, hours: "14:00-20:00", days: weekdays, months: [6, 7, 8]}
finance: {load_growth: 0.01}
pv: {tax_credit_fraction: 0.3, depreciation: macrs5}
battery: {tax_credit_fraction: 0.3, depreciation: macrs5, cycle_life: 5500}
