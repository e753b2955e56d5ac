"""Orderings and factors of sparse matrices."""
