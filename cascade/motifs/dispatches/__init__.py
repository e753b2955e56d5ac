"""The system risk of many dispatches."""
