"""Jobs, executors, budgets, checkpoints and devices. Nothing here models an error."""
