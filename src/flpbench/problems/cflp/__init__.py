"""The capacitated facility location problem."""
