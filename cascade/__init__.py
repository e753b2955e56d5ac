"""Fast analysis of cascading blackouts in power grids."""

__version__ = "0.1.0"
