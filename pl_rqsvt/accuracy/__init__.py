"""What to run next, and the interval. Nothing here runs a circuit."""
