{
 "name": "Test site",
 "currency": "EUR",
 "site": {
  "load": {
   "file": "site.csv",
   "column": "load_kw"
  },
  "partial_year": true
 },
 "pv": {
  "profile": {
   "file": "site.csv",
   "column": "pv_kw",
   "rated_kw": 1
  },
  "cost_per_kw": 900,
  "life_years": 20
 },
 "battery": {
  "cost_per_kwh": 400,
  "cost_per_kw": 100,
  "life_years": 10,
  "charge_efficiency": 1,
  "discharge_efficiency": 1,
  "soc_min": 0,
  "soc_max": 1
 },
 "tariff": {
  "periods": [
   {
    "name": "night",
    "price": 0.1
   },
   {
    "name": "day",
    "price": 0.5,
    "hours": [
     "08:00-20:00"
    ]
   }
  ],
  "feed_in": 0.05
 },
 "finance": {
  "discount_rate": 0.05,
  "horizon_years": 5
 },
 "size": {
  "pv_kw": {
   "max": 600
  },
  "battery_kwh": {
   "max": 2500
  },
  "battery_kw": {
   "max": 500
  }
 },
 "solver": {
  "audit_days": 1
 },
 "sweep": {
  "axes": {
   "battery.cost_per_kwh": [
    200,
    300,
    400
   ]
  }
 },
 "search": {
  "population": 6,
  "iterations": 3
 },
 "forecast": {
  "noise": 0.05
 }
}