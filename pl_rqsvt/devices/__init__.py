"""The simulators ``rqsvt.qubit`` and ``rqsvt.mixed``, and the relay to every other device.

A tape is decomposed to primitives, lowered to nodes, packed into arrays and run by a compiled
kernel. Its measurements are then read from the final states.

- ``qubit``: the device ``rqsvt.qubit``, which samples random circuits. Start here.
- ``base``: PennyLane's device interface, shared by both simulators.
- ``abilities`` and ``costs``: what a device can run, and in how much time.
- ``preprocessing``: the transforms that a tape goes through first.
- ``lowering``: from PennyLane operations to primitives, and from those to nodes.
- ``mixtures``: a mixed initial state in a form that is quick to lower.
- ``step_order``: the order of a partial evolution's steps, in compiled code.
- ``states``: final states, and the observables that act on them.
- ``readout``: a tape's measurements, averaged over circuits.
- ``wide_shots``: the shots of a tape whose state vector may not fit.
- ``tracing``: running under ``jax.jit``, and refusing the compilers that cannot work.
- ``dense/``: the kernels for whole state vectors.
- ``sector/``: the kernels for states that stay within a symmetry sector.
- ``gpu/``: the device ``rqsvt.gpu``, which evolves such states on a GPU.
- ``mixed/``: the device ``rqsvt.mixed``, which gives the exact mean as a density matrix.
- ``noisy/``: ``rqsvt.mixed`` with ``error_rates``, which runs written gates as a machine would.
- ``external/``: running random circuits on other projects' simulators and on hardware.
"""
