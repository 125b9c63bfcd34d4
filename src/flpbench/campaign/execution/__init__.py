"""Schedules tasks and sends them to workers: in this process, or on Ray."""
