"""A program with its scales, the choice of its steps, and its gate counts. Nothing here runs it."""
