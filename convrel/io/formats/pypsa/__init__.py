"""A PyPSA network, through PyPSA itself, which is an optional extra."""
