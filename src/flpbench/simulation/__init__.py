"""Random streams, samplers and risk statistics."""
