"""The search for capacitated sites under split demand, shared by the CFLP and the robust CFLP."""
