"""The search that `auto` and `exact` share, which certifies its solution by a lower bound."""
