"""Readers of contingency lists: plain tables, MATPOWER change tables and PSS/E .con files."""
