# A German medium-voltage tariff with both of the grid operator's price sheets, laid over study.yaml.
# ALL PRICES ARE EXAMPLES. Take yours from your supply contract and the operator's Preisblatt.
extends: ../study.yaml
name: Example park, German price sheets
currency: EUR

site: {step_minutes: 15}        # the peak is the year's highest quarter hour

tariff:
  feed_in: 0.055
  fixed_per_month: 60           # metering (Messstellenbetrieb)
  demand_charge: null
  options:                      # Benutzungsdauer: the yearly import over the peak
    - name: under 2,500 hours
      max_full_load_hours: 2500
      periods: [{name: all, price: 0.215}]     # supply, levies and tax 0.15, and the grid's Arbeitspreis 0.065
      demand_charge: {price_per_kw: 22, per: year}
    - name: from 2,500 hours
      min_full_load_hours: 2500
      periods: [{name: all, price: 0.162}]     # the same, with an Arbeitspreis of 0.012
      demand_charge: {price_per_kw: 154.5, per: year}

pv: {cost_per_kw: 800, om_per_kwh: 0.008}
battery: {cost_per_kwh: 280, cost_per_kw: 120, om_per_kwh: 0.004}
