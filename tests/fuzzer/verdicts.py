"""Runs a case, and says whether it was right, flagged or silently wrong."""

import traceback
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pennylane as qml
from scipy import stats

import pl_rqsvt as rq
from fuzzer.questions import APPLICATIONS
from fuzzer.systems import chance, pick

FAR = 1.5
"""In half-widths. A normal error with a 95 % interval goes further in 0.33 % of the runs."""
_FAIR_REFUSALS = (
    "level must be under",
    "spin must be one that the guess has",
    "must not be zero",
    "must keep the symmetries that taper used",
    "truncate less",
    "is too long for its angles",
    "no times separate the level",
    "is too small: with mitigate=True",
    "does not take a spectral_function",
    "max_cnots must be at least",
)
"""Causes that a drawn case can really have. Any other refusal is a fault."""
_PACKAGE = Path(rq.__file__).parent


class Verdict(NamedTuple):
    """What became of one case.

    Attributes:
        outcome: "judged", "flagged", "refused", "too long" or "crashed".
        misses: For a judged case, each result's distance from the exact one, in half-widths.
        is_random: Whether draws or shots may excuse a miss.
    """

    seed: int
    features: list[str]
    outcome: str
    detail: str = ""
    misses: tuple[float, ...] = ()
    is_random: bool = False


def judged(seed, most_steps=1e6):
    """A case whose circuits are predicted to have over ``most_steps`` in all is left out."""
    rng, features = np.random.default_rng([2510, seed]), []
    shares = np.array(list(APPLICATIONS.values()))
    application = list(APPLICATIONS)[rng.choice(len(shares), p=shares / shares.sum())]
    evolution = pick(rng, *["trotter"] * 6, "partial", "qdrift")
    machine = pick(rng, *["exact means"] * 12, "shots", "auto shots", "auto shots", "noise")
    is_exact = evolution == "trotter" and machine == "exact means"
    settings = {"error": pick(rng, 0.02, 0.003) if is_exact else 0.1, "evolution": evolution}
    features += [application.__name__, evolution, machine]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rq.RQSVTWarning)
        try:
            program, exact = application(rng, features, settings)
            options = _options(rng, machine, seed)
            results = _results(program, options, most_steps, _sequences(rng, features))
        except Exception as error:
            is_fair = _is_own(error) and any(cause in str(error) for cause in _FAIR_REFUSALS)
            outcome = "refused" if is_fair else "crashed"
            return Verdict(seed, features, outcome, f"{type(error).__name__}: {error}")
    if results is None:
        return Verdict(seed, features, "too long")

    flags = [each for each in caught if issubclass(each.category, rq.RQSVTWarning)]
    if "truncation" not in features:
        # These tell of another level, and the result must still be right for the one it names.
        flags = [each for each in flags if each.category is not rq.SectorWarning]
    if flags:
        return Verdict(seed, features, "flagged", str(flags[0].message))
    if exact is None or not all(result.converged for result in results):
        return Verdict(seed, features, "judged", "no warning where one was due", (np.inf,))
    misses = tuple(map(_miss, results, exact))
    is_random = any(result.stderr for result in results)
    detail = f"{[result.interval for result in results]} for {exact}"
    return Verdict(seed, features, "judged", detail, misses, is_random)


def _options(rng, machine, seed):
    """The arguments of ``estimate``. Without mitigation, no interval claims to cover noise."""
    options = {"seed": seed, "progress": False}
    if machine == "noise":
        rates = rq.ErrorRates(pick(rng, 1e-4, 1e-3), pick(rng, 1e-4, 3e-3), readout=0.01)
        device = qml.device("rqsvt.mixed", error_rates=rates, seed=seed)
        return options | {"device": device, "mitigate": True, "budget": rq.Budget(1500, 10**7)}
    return options | {"shots": {"shots": 2000, "auto shots": "auto"}.get(machine)}


def _sequences(rng, features):
    """The arguments of ``amplitude_estimation``, or None if the case goes without it."""
    own = rng.spawn(1)[0]
    if {"energy", "spectral_function", "mixed state", "noise"} & {*features} or chance(own, 0.7):
        return None
    features.append("amplitude estimation")
    return {"max_cnots": pick(own, None, None, 10**5)}


def _results(program, options, most_steps, sequences):
    """A flat list of the estimates, or None if they would take too long."""
    predicted = rq.resources(program, shots=options.get("shots"))
    most = most_steps / 3000 if "device" in options else most_steps
    if predicted.depth * predicted.circuits > most:
        return None
    if sequences:
        program = rq.amplitude_estimation(program, **sequences)
        predicted = rq.resources(program, shots=options["shots"])
        assert predicted.cnots <= (sequences["max_cnots"] or np.inf)
    if options.get("shots") == "auto":
        counted = rq.fault_tolerant_resources(program)
        assert counted.total_shots == predicted.total_shots
        assert 0 <= counted.toffolis <= predicted.t_gates
    found = rq.estimate(program, **options)
    if isinstance(found, dict):
        return list(found.values())
    return list(found) if isinstance(found, list) else [found]


def _miss(result, exact):
    low, high = result.interval
    # The oracle's own rounding matters where the library's answer is exact.
    rounding = 1e-6 * result.error + 1e-14 * abs(exact)
    return abs(result.value - exact) / ((high - low) / 2 + rounding)


def _is_own(error):
    """Whether the library raised it on purpose, and not NumPy or Python on its behalf."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    is_raised_there = _PACKAGE in Path(frame.filename).parents and frame.line.startswith("raise ")
    return isinstance(error, ValueError | TypeError) and is_raised_there


def faults(verdicts):
    """What must not happen, as text.

    A result without randomness must lie within ``FAR`` half-widths. Of the others, no more may miss
    than chance allows once in ten thousand sets of cases.
    """
    found = [str(each) for each in verdicts if each.outcome == "crashed"]
    judged_ones = [each for each in verdicts if each.outcome == "judged"]
    for verdict in judged_ones:
        if max(verdict.misses) > (2 * FAR if verdict.is_random else FAR):
            found.append(str(verdict))
    random_ones = [each for each in judged_ones if each.is_random]
    for cases, half_widths in ((judged_ones, 1), (random_ones, FAR)):
        misses = np.array([miss for each in cases for miss in each.misses])
        share = 2 * stats.norm.sf(half_widths * stats.norm.ppf(0.975))
        if (count := np.sum(misses > half_widths)) > stats.binom.isf(1e-4, len(misses), share):
            found.append(f"{count} of {len(misses)} results miss by over {half_widths} half-widths")
    return found


def judged_features(verdicts):
    """How many judged cases had each feature."""
    return Counter(name for each in verdicts if each.outcome == "judged" for name in each.features)
