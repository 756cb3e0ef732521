# One design for a future that nobody knows. The distributions are examples: put in your own.
# Each future is first sized on its own; then one design is searched that does best over them all.
extends: study.yaml
name: Example park, in an uncertain future

# With foresight, for a quick first look. Delete this line to size for the controller, which takes several times as long.
controller: null

sweep:
  method: random
  samples: 60 # enough for a first look; the report says how much of each figure is noise
  axes:
    tariff.scale: {from: 0.75, to: 1.2} # all prices; any value between is as likely
    battery.cost_per_kwh: {from: 1000, likely: 1400, to: 2400} # triangular
    pv.cost_per_kw: {from: 3200, likely: 3800, to: 4800}
    site.load.scale: {mean: 1, sd: 0.08, from: 0.7, to: 1.15} # normal, cut off
  choose: mean # or p10, for the best bad case; or worst_regret
