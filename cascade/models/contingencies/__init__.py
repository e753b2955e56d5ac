"""Named contingencies, and what a simulator makes of them."""
