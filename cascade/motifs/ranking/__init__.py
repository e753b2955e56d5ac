"""Contingencies ranked by loading and by risk."""
