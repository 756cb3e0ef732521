# The paper's closing conjecture: that the best battery grows once its fade is modelled.
extends: settings.yaml
name: "Paper, section 5: size under degradation"
battery: {ageing: redispatch}
forecast: null
sweep:
  axes:
    battery.end_of_life_soh: [1.0, 0.8, 0.7]
