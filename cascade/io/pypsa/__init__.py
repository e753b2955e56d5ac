"""Reads PyPSA networks, and the netCDF files and CSV folders that hold them."""
