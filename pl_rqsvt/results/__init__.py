"""The ``Estimate`` that a run returns, and the warnings that come with it."""
