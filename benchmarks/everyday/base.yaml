# What the everyday studies share: the example's park by the quarter hour, with ageing, fade, growth and tax.
# All prices are made up. This file is no study by itself.
currency: USD
site: {load: {file: "example:synthetic-load.csv"}, step_minutes: 15}
pv:
  weather: {file: "example:greensboro-tmy3.csv"}
  cost_per_kw: 950
  om_per_kw_year: 15
  life_years: 25
  fade_per_year: 0.004
battery:
  cost_per_kwh: 200
  cost_per_kw: 140
  om_per_kw_year: 7
  life_years: 15
  charge_efficiency: 0.94
  discharge_efficiency: 0.94
  soc_min: 0.05
  soc_max: 0.95
  end_of_life_soh: 0.75
  carry_over: true
  max_starts_per_day: null
finance:
  discount_rate: 0.07
  horizon_years: 25
  tax_rate: 0.24
  price_growth: 0.015
  feed_in_growth: 0.015
  om_growth: 0.02
size:
  pv_kw: {max: 10000}
  battery_kwh: {max: 36000}
  battery_kw: {max: 9000}
