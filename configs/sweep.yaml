# How the answer moves with the discount rate, the battery's cost, its fade and the forecast's bias.
# 180 points, each sized afresh. `parksweep check` estimates the time.
extends: study.yaml
name: Example park, four assumptions swept

battery: {end_of_life_soh: 0.8}
forecast: {noise: 0.04, offset: -0.05}

# With foresight, for a quick first look. Delete this line to size for the controller, which takes several times as long.
controller: null

sweep:
  axes:
    finance.discount_rate: [0.03, 0.05, 0.07, 0.09]
    battery.cost_per_kwh: {from: 800, to: 2000, count: 5}
    battery.end_of_life_soh: [0.7, 0.8, 1.0]
    forecast.bias: [0, 0.05, 0.1]
