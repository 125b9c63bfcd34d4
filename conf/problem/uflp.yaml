name: uflp
