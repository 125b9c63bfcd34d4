"""Designed experiments and tuning: campaigns that are laid out and analysed for the user."""
