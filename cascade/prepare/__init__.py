"""Preparing a case for a study: balance, ratings and coordinates; and synthetic grids."""
