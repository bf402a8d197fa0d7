"""Saying on stderr how long a run will take, before it starts.

A notice is no Python warning, since a filter that turns warnings into errors would end the run.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

from pennylane.devices import Device

from pl_rqsvt.program import DesignedCircuit, Program
from pl_rqsvt.running import targets
from pl_rqsvt.running.timing import duration

LONG_RUN_SECONDS = 30.0
"""The core time above which a run is announced."""
_NEEDLESS_RUN_SECONDS = 2.0
"""The same for a guess that is an eigenstate already, which is more likely a mistake."""
_MUCH_LONGER = 4
_EIGENSTATE = "The guess is already an eigenstate, so measuring it as it is gives the same answer."

Advice = Callable[[float], str]
"""Words on how to avoid a run of so many seconds. It is asked only if the run is announced."""


class Forecast(NamedTuple):
    """The core ``seconds`` of a run's next stage, and those of the stages expected ``later``."""

    program: Program
    seconds: float
    later: float = 0.0
    advice: Advice | None = None


class Notice:
    """Announces a run that comes in stages: once, and again only if it grows several times."""

    def __init__(self, device: Device, progress: bool | None) -> None:
        # We cannot tell how long a real machine takes.
        is_unwanted = progress is not None and not progress
        self._is_silent = is_unwanted or not targets.is_local_simulator(device)
        self._spent = self._announced = 0.0

    def before(self, stage: Forecast, opening: str = "this run will take roughly") -> None:
        """To be called as the stage is about to run."""
        ahead, spent = stage.seconds + stage.later, self._spent
        self._spent += stage.seconds
        if self._is_silent or spent + ahead <= _MUCH_LONGER * self._announced:
            return
        is_needless = ahead > _NEEDLESS_RUN_SECONDS and _starts_in_eigenstate(stage.program)
        # A run that is nearly over surprises nobody.
        is_long = spent + ahead > LONG_RUN_SECONDS and ahead > LONG_RUN_SECONDS / 3
        if not (is_long or is_needless):
            return
        if self._announced or spent > ahead / 10:
            opening = "this run needs more circuits or deeper ones, for roughly another"
        self._announced = spent + ahead
        _say(
            f"{opening} {duration(ahead)}.",
            _EIGENSTATE if is_needless else "",
            stage.advice(ahead) if stage.advice else "",
            "Pass progress=False to hide this.",
        )


def announce_calls(gradient: Forecast, device: Device) -> None:
    """For a function that the user calls at will: say so if a single gradient takes long."""
    if gradient.seconds > LONG_RUN_SECONDS and targets.is_local_simulator(device):
        advice = gradient.advice(gradient.seconds) if gradient.advice else ""
        _say(f"each gradient will take roughly {duration(gradient.seconds)}.", advice)


def _say(*sentences: str) -> None:
    if sys.stderr is not None:
        print("pl_rqsvt:", *filter(None, sentences), file=sys.stderr, flush=True)


def _starts_in_eigenstate(program: Program) -> bool:
    """Only a guess counts. Other applications, such as a correlation, may mean to start in one."""
    circuit = program.circuit
    return (
        isinstance(circuit, DesignedCircuit)
        and circuit.info.starts_from_guess
        and circuit.info.starts_in_eigenstate
    )
