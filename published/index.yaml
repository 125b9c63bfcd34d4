# The figures of the five papers, and of the rivals that those papers print beside their own.
# `solver` is the built-in solver that implements the method. Times are as they were printed.

# Table 5 of Peidro et al. (2024).
peidro2024-tspr: {label: "TS+PR, Peidro et al. 2024", cite: peidro2024, problem: uflp, solver: tspr}
peidro2024-gurobi: {label: "Gurobi, Peidro et al. 2024", cite: peidro2024, problem: uflp}
dearmas2017-ils: {label: "ILS, de Armas et al. 2017", cite: dearmas2017, problem: uflp, solver: ils}
resende2006: {label: Resende & Werneck 2006, cite: resende2006, problem: uflp}
glover2018: {label: Glover et al. 2018, cite: glover2018, problem: uflp}

# Their Tables 6 and 7.
peidro2024-obd: {label: "OBD-S, Peidro et al. 2024", cite: peidro2024, problem: uflp, solver: tspr}
peidro2024-obs: {label: "OBS, Peidro et al. 2024", cite: peidro2024, problem: uflp, solver: sim_tspr}

# Tables 1 to 4 of Tordecilla et al. (2020).
tordecilla2020-obs: {label: "OBS, Tordecilla et al. 2020", cite: tordecilla2020, problem: lrp, solver: sim_ils}
tordecilla2020-obd: {label: "OBD, Tordecilla et al. 2020", cite: tordecilla2020, problem: lrp, solver: deterministic}
quintero2020: {label: Quintero-Araujo et al. 2020, cite: quintero2021, problem: lrp, solver: sim_ils}

# The tables rahmaniani2013-* are not listed. They have gaps and no costs, on instances that are
# not public, so only `flpbench reproduce` can show them.
