"""The verbs ``tune`` and ``objective``, with their gradients, the search, and the final comparison.

- ``means`` measures a program's two means, and their derivatives in the angles.
- ``descent`` holds the state of a search, and tunes any program by gradient descent.
- ``refitting`` tunes a filter's energy in far fewer circuits. It fits the model in
  ``weight_model`` to all measurements so far, and takes the best filter for that model.
- ``judging`` compares the tuned angles with the original ones, on fresh circuits.
"""
