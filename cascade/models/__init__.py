"""The cascade simulators. `cascade` exports what is public."""
