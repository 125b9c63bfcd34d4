# Random demands times a unit cost, as in the text of de Armas et al. (2017).
source: demand
