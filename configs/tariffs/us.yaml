# A U.S. large general service tariff with seasonal demand charges and a ratchet, laid over study.yaml.
# ALL PRICES ARE EXAMPLES. Take yours from the rate sheet, or name its URDB file:  tariff: {urdb: rate.json}
extends: ../study.yaml
name: Example park, U.S. general service
currency: USD

site: {step_minutes: 15}        # demand is the highest 15-minute mean

tariff:
  periods:
    - {name: off-peak, price: 0.085}
    - {name: winter peak, price: 0.11, hours: "16:00-21:00", days: weekdays}
    - {name: summer peak, price: 0.17, hours: "16:00-21:00", days: weekdays, months: [6, 7, 8, 9]}
    - {name: holidays, price: 0.085, dates: [01-01, 07-04, 12-25]}
  feed_in: 0.03
  fixed_per_month: 450          # the customer charge
  demand_charge: null
  demand_charges:
    - name: facilities
      price_per_kw: 9
      per: month
      ratchet: {fraction: 0.8, months_back: 11}   # at least 80 % of the past year's highest
    - {name: summer peak, price_per_kw: 18, per: month, hours: "16:00-21:00", days: weekdays, months: [6, 7, 8, 9]}
    - name: winter peak
      price_per_kw: 5
      per: month
      hours: "16:00-21:00"
      days: weekdays
      months: [1, 2, 3, 4, 5, 10, 11, 12]

pv: {cost_per_kw: 1400, om_per_kwh: 0.01}
battery: {cost_per_kwh: 300, cost_per_kw: 250, om_per_kwh: 0.005}
