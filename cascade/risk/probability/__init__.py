"""How likely outages are, alone and together."""
