# Table 4: a fading battery, by the paper's estimate and by scheduling each year again.
extends: settings.yaml
name: "Paper, Table 4: degradation"
forecast: null
size: {pv_kw: 7860, battery_kwh: 9540, battery_kw: 4770}   # the paper's, with an assumed power
sweep:
  axes:
    battery.end_of_life_soh: [1.0, 0.8, 0.7]
    battery.ageing: [scaled, redispatch]
