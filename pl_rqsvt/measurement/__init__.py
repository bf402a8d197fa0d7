"""What is measured at the end of a circuit, and in which groups."""
