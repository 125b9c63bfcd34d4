"""Leads runs through the other stages, for a campaign or for one instance."""
