"""Searches for the minimal sets of outages that cause a blackout."""
