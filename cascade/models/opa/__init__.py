"""The open-loop OPA simulator. `cascade.interaction` exports it."""
