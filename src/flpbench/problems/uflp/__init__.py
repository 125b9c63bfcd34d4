"""The uncapacitated facility location problem.

Facility i costs f[i] to open, and c[j, i] to serve all of customer j's demand. With y[i] = 1 if
facility i is open, and x[j, i] the share of customer j that it serves:

    minimise    Σ f[i] y[i] + Σ c[j, i] x[j, i]
    subject to  Σ x[j, i] = 1 over the facilities, for each customer j
                0 ≤ x[j, i] ≤ y[i], and y[i] is 0 or 1

A limit on Σ y[i] gives the p-median problem and its relatives.
"""
