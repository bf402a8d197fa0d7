"""Reading Hamiltonians from files. Nothing in a file is ever evaluated or unpickled."""
