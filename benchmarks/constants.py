"""Fits every constant of ``pl_rqsvt/fitted_constants.py`` again, and prints it beside its value.

``python benchmarks/constants.py trotter seconds`` runs only those parts. The problems are seeded,
and are not the ones that the values in use came from. Nothing is written back.
"""

import sys
import warnings

import constants_adaptive
import constants_adiabatic
import constants_bias
import constants_seconds
import constants_variance

import pl_rqsvt as rq

PARTS = {
    "qdrift": constants_bias.fit_qdrift,
    "trotter": constants_bias.fit_trotter,
    "partial": constants_bias.fit_partial,
    "lobes": constants_bias.fit_lobes,
    "variance": constants_variance.main,
    "adiabatic": constants_adiabatic.main,
    "adaptive": constants_adaptive.main,
    "seconds": constants_seconds.main,
}


def main(names=PARTS):
    print(f"{'constant':<40}{'in use':>9}{'refitted':>10}  standard error")
    with warnings.catch_warnings():
        # Scales that are set by hand need not converge.
        warnings.simplefilter("ignore", rq.RQSVTWarning)
        for name in names:
            PARTS[name]()


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
