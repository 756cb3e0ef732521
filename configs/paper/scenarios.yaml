# Table 3, Figure 3 and section 4.3: the three scenarios, each at its best size.
# Every study in this folder runs on other data with  --set extends=/path/to/your/study.yaml
extends: settings.yaml
name: "Paper, Table 3: scenarios"
battery: {end_of_life_soh: 1}
forecast: null
