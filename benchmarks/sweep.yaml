# An everyday sweep: 180 points in 9 families, on a site with carry-over, a demand charge and a noisy forecast.
extends: ../configs/study.yaml
controller: null
forecast: {noise: 0.05, offset: -0.03}
sweep:
  axes:
    finance.discount_rate: [0.04, 0.06, 0.08, 0.1]
    battery.cost_per_kwh: {from: 700, to: 1700, count: 5}
    battery.end_of_life_soh: [0.75, 0.85, 1.0]
    forecast.bias: [-0.04, 0, 0.08]
