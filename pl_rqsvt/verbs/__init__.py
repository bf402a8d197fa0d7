"""One file for each verb. ``call`` and ``default_device`` are parts of ``estimate``."""
