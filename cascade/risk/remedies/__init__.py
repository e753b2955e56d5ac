"""What to do about the risk: upgrades, hardening and redispatch, and how blackouts come about."""
