"""Power flow, distribution factors, and preparing a case. `cascade` exports what is public."""
