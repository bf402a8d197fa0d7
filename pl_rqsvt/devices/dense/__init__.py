"""The simulator of whole state vectors, behind ``rqsvt.qubit``."""
