"""Running random circuits on other projects' simulators and on hardware.

- ``relay``: a stand-in device that draws circuits, runs them in batches and averages the results.
- ``writer``: writes each drawn circuit out as gates or matrices.
- ``services``: IBM's, IonQ's and Amazon's clouds, with their limits.
- ``plugins``: the seeds and quirks of particular plugins. ``copies`` keeps the user's unchanged.
- ``probe``: tests whether a device samples although it is given no shots.
"""
