"""Running random circuits on other projects' simulators and on hardware.

- ``relay``: a stand-in device that draws circuits, runs them in batches and averages the results.
- ``writer``: writes each drawn circuit out as gates or matrices.
- ``plugins``: the limits and the seeds of particular plugins, such as IonQ's and Qiskit's.
- ``probe``: tests whether a device samples although it is given no shots.
"""
