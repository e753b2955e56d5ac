"""Reads PSS/E cases: RAW files of versions 29 to 35, and RAWX files."""
