"""What ``tune`` and ``objective`` are made of: gradients, the search, and the final comparison."""
