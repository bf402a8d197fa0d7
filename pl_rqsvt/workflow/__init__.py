"""The verbs: extrapolate, estimate, ideal, objective and tune."""
