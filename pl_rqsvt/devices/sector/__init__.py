"""The simulator that holds only the basis states that a circuit can reach."""
