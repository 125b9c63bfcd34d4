"""Searches a solver's parameters, and tests the winner on instances that it has not seen."""
