# The same network, served by vehicles.
vehicle_capacity: 600
vehicle_cost: 100
