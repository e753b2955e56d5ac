"""The patterns of multi-line outages: their census and their probabilities."""
