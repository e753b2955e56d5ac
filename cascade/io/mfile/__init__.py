"""MATPOWER's `.m` files, which are MATLAB programs: a small, safe interpreter, and a writer."""
