"""Print every ratio: ``python benchmarks/run.py``, or name some of the parts below."""

import importlib
import os
import sys

PARTS = (
    "kernels",
    "gradients",
    "phases",
    "forms",
    "schedules",
    "sectors",
    "strings",
    "molecules",
    "counts",
    "designs",
    "compiling",
    "evolutions",
    "stiff",
    "fuzzing",
    "tuning",
    "answers",
    "starts",
    "spectra",
    "chemistry",
    "properties",
    "cluster",
    "calibration",
    "shots",
    "amplitudes",
    "readouts",
    "energies",
    "large_energies",
    "error_correction",
    "excited",
    "noisy",
    "mitigation",
    "constants",
)

if __name__ == "__main__":
    # Peers are compared on one thread, and read these when they are imported.
    for peer in ("QULACS", "RAYON", "OMP"):
        os.environ[f"{peer}_NUM_THREADS"] = "1"
    for part in sys.argv[1:] or PARTS:
        if part not in PARTS:
            sys.exit(f"the parts are {', '.join(PARTS)}; got {part}")
        importlib.import_module(part).main()
