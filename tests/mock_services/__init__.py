"""Strict stand-ins for IBM, IonQ and Braket. Each refuses what its documentation forbids."""

from mock_services.braket import MockBraket
from mock_services.ibm import MockIBM
from mock_services.ionq import MockIonQ

__all__ = ["MockBraket", "MockIBM", "MockIonQ"]
