"""What a device can run. Our own devices say so themselves, and any other only takes tapes."""

from typing import NamedTuple

from pl_rqsvt.devices.costs import Costs


class Abilities(NamedTuple):
    """Code outside ``devices`` asks for these, and never for a device's class.

    Attributes:
        runs_descriptions: It is a ``Simulator``, which takes random operations as they are. It has
            no noise, and it checks a circuit's memory in ``check_circuit``.
        averages_exactly: It gives the exact mean over all random circuits instead of sampling.
        shares_starts: It reads circuits that begin alike from one pass, in ``states_along``.
        draws_shots_at_once: Its time and memory do not grow with the shots.
        models_noise: It has ``error_rates``, which may be None, and a ``noise_label``.
        costs: Predicts its core seconds. None stands for those of another project's simulator.
    """

    runs_descriptions: bool = False
    averages_exactly: bool = False
    shares_starts: bool = False
    draws_shots_at_once: bool = False
    models_noise: bool = False
    costs: type[Costs] | None = None


def abilities_of(device: object) -> Abilities:
    own = getattr(type(device), "abilities", None)
    return own if isinstance(own, Abilities) else Abilities()
