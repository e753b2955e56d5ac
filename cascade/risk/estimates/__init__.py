"""Risk from the sets found, and from samples."""
