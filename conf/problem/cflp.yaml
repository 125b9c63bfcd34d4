name: cflp
