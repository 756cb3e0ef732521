# Section 4.6 and Table 8: forecasts that run low, true and high, and the planner's bias against each.
extends: settings.yaml
name: "Paper, Table 8: forecast bias"
battery: {end_of_life_soh: 1}
size: {pv_kw: 7860, battery_kwh: 9540, battery_kw: 4770}
forecast: {noise: 0.048, draws: 50, seed: 0}
sweep:
  axes:
    forecast.offset: [-0.1, 0, 0.1]
    forecast.bias: {from: -0.3, to: 0.3, count: 13}
