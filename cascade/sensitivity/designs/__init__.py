"""The inputs of a study, and running a model over them."""
