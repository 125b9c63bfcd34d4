"""The uncapacitated facility location problem."""
