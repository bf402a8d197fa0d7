"""What the applications share: inputs, promises, error budgets, and a polynomial as a circuit."""
