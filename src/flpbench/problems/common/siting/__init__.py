"""Choosing capacitated sites when demand may be split: the core of the CFLP and the robust CFLP."""
