"""Every stored format, and what it takes to open the files of earlier releases.

The formats are ``checkpoint``, ``estimates`` and ``circuit_designs``. A file records a program's
``designs`` and ``fingerprints``, by which ``recognition`` tells whether a call is the one that
wrote it. ``line_file`` locks a checkpoint. The other files serve older versions, and hand
the rest of the package plain ``Conventions`` or a ``Program``.
"""
