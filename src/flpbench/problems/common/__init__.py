"""Parts that several problem families share."""
