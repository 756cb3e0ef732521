# The paper's rules, laid over the example: the battery is reset every midnight and cycles whenever that lowers the bill,
# nothing prices or limits the peak, and the load is known in advance.
extends: ../study.yaml
battery: {carry_over: false, wear_per_kwh: 0, max_starts_per_day: 2}
tariff: {demand_charge: null, demand_charges: null}
grid: {import_limit_kw: null}
controller: null
