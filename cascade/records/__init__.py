"""Cascades by generation, from a simulator, a table or an outage log."""
