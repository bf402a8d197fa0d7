"""One file for each problem, each returning a ``Program``."""
