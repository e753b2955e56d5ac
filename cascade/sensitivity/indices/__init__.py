"""Sensitivity indices from a model's outputs."""
