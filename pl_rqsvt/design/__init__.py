"""The circuits that several applications share, each with the bound on its error.

- ``polynomial_circuit`` makes a circuit and a ``Program`` of a polynomial.
- ``filter_budget`` says what a filter for one level must achieve, and bounds the error that it
  leaves. ``filter_circuit`` designs that filter.
- ``evolution_circuit`` is a plain time evolution, and ``correlation_circuit`` gives ⟨a(t)·b⟩.
  ``even_slices`` lets the circuits of such a series share their starts.
"""
