# An invented network. Costs are demand × great-circle km × cost_per_km.
cost_per_km: 0.8
