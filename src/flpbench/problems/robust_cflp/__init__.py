"""Capacitated location that is robust over scenarios."""
