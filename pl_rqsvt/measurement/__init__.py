"""What is measured at the end of a circuit (``observables``), and how often (``allocation``)."""
