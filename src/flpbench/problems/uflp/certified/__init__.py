"""The search with a lower bound that `auto` and `exact` share."""
