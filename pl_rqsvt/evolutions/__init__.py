"""One file for each way to evolve: its steps, its scales and its error model."""
