# A Chinese two-part time-of-use tariff (两部制分时电价), laid over study.yaml.
# ALL PRICES ARE EXAMPLES. Take yours from your invoice, or from your grid company's monthly price notice.
extends: ../study.yaml
name: Example park, Chinese two-part tariff
currency: RMB

site: {step_minutes: 15}        # demand is metered by the quarter hour

tariff:
  periods:                      # per kWh, with transmission and government funds
    - {name: flat, price: 0.64}                                              # 平段
    - {name: valley, price: 0.33, hours: ["23:00-07:00"]}                    # 低谷
    - {name: peak, price: 1.02, hours: ["10:00-12:00", "16:00-22:00"]}       # 高峰
    - {name: critical, price: 1.22, hours: ["19:00-21:00"], months: [1, 7, 8, 12]}   # 尖峰
  feed_in: 0.35
  demand_charge: null
  options:                      # the basic charge (基本电费): each scenario pays the cheaper way
    - name: transformer capacity      # 按容量: 25 per kVA and month, on 12,500 kVA
      fixed_per_month: 312500
    - name: metered demand            # 按需量
      demand_charge: {price_per_kw: 40, per: month, window_minutes: 15}

grid: {import_limit_kw: 11250}  # the transformers, at a power factor of 0.9

# language: zh                  # the report and the workbook in Chinese (中文报告)

# An energy management contract (合同能源管理, 节能效益分享型): an investor builds the plant, and shares the saving.
# contract:
#   years: 15                   # then the site has the plant
#   saving_share: [0.9, 0.9, 0.9, 0.9, 0.9, 0.85]   # the investor's, by year; the last holds on
#   site_tax_rate: 0.25
# finance:
#   tax_rate: [0, 0, 0, 0.125, 0.125, 0.125, 0.25]  # a tax holiday (三免三减半), if the project qualifies
#   loss_carry_forward_years: 5
