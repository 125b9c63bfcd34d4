"""The UFLP with random service costs."""
