"""Predicts a setting's mean loss over the instances, from all the runs so far."""
