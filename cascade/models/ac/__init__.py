"""The AC cascade."""
