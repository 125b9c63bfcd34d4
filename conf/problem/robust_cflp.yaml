name: robust_cflp
