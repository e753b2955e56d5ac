"""Readers of hourly loads and available output: tables, and MATPOWER's scenarios."""
