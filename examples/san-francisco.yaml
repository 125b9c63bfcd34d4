# Copy this as instance.yaml into a folder with the San Francisco files of PySAL spopt's tests.
facilities:
  file: SF_store_site_16_longlat.csv
  columns: {id: NAME}
  constants: {fixed_cost: 300000000}
customers:
  file: SF_demand_205_centroid_uniform_weight.csv
  columns: {id: NAME, demand: POP2000}
costs:
  file: SF_network_distance_candidateStore_16_censusTract_205_new.csv
  columns: {facility: name, customer: DestinationName, cost: distance}
