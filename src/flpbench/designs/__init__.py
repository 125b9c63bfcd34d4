"""Designed experiments: the designs, their analysis of variance, and the advice drawn from it."""
