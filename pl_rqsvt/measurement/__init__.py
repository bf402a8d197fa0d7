"""What is measured at the end of a circuit. Nothing here runs one.

``observables`` sorts the words into groups, and ``tallies`` turns the groups' shots into means.
``repeated_counts`` finds a simulator that had one seed for all tapes.
"""
