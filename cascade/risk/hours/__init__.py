"""The risk of every hour of a year, or of any run of hours."""
