# Tables 5 to 7 and Figures 4 to 6. Noise falls in daylight only, about half of all steps, so these two
# give an RMSE near the paper's 2.6 % and 3.3 % of the rating.
extends: settings.yaml
name: "Paper, Tables 5 to 7: forecast accuracy"
battery: {end_of_life_soh: 1}
size: {pv_kw: 7860, battery_kwh: 9540, battery_kw: 4770}
forecast: {draws: 50, seed: 0}
sweep:
  axes:
    forecast.noise: [0.038, 0.048]
