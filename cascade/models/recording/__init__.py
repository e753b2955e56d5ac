"""The parts of `Records`: what they hold, and the readers and simulators that fill them."""
