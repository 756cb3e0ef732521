# For some hours on a laptop, or a cluster: 41,580 points at 15 minutes, each under four years of forecast noise.
extends: study.yaml
name: Example park, large sweep

site: {step_minutes: 15}
controller: null
battery: {end_of_life_soh: 0.8}
forecast: {noise: 0.04, offset: -0.05, draws: 4}

sweep:
  axes:
    finance.discount_rate: {from: 0.02, to: 0.12, count: 11}
    battery.cost_per_kwh: {from: 700, to: 2000, count: 14}
    pv.cost_per_kw: [3000, 3800, 4600]
    tariff.scale: [0.8, 1.0, 1.2]
    battery.end_of_life_soh: [0.6, 0.7, 0.8, 0.9, 1.0]
    forecast.bias: [-0.05, 0, 0.05, 0.1, 0.15, 0.2]
