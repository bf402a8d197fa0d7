"""The device that ``estimate`` takes when none is given."""

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.mixed import MixedDevice
from pl_rqsvt.devices.qubit import QubitDevice
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.program import Program, starts_mixed
from pl_rqsvt.readouts import readout_for
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import Budget
from pl_rqsvt.running.timing import Timer

_SHORT_RUN_SECONDS = 5.0
_LEAST_GAIN = 2


def default_device(
    program: Program,
    shots: ShotsLike,
    settings: Schedule,
    budget: Budget | int | None,
    recorded: str | None,
) -> str:
    """``rqsvt.qubit``, unless the state is a density matrix that would take long to sample.

    A sampled circuit starts in one eigenvector of that matrix, so the circuits differ by about the
    observable's whole range however deep they are. ``rqsvt.mixed`` takes the matrix whole. Shots,
    samples and a budget all ask for sampled circuits, and so keep ``rqsvt.qubit``.

    Args:
        recorded: The device of the checkpoint that is being resumed, if there is one.
    """
    qubit, mixed = QubitDevice.name, MixedDevice.name
    if not starts_mixed(program):
        return qubit
    if recorded is not None:
        return mixed if recorded == mixed and shots is None else qubit
    readout = readout_for(program, settings)
    asks_for_samples = any(each is not None for each in (shots, budget, settings.samples))
    if asks_for_samples or not readout.IS_FASTER_AVERAGED:
        return qubit
    sampling = readout.seconds(Timer(QubitDevice(), 1))
    if sampling > _SHORT_RUN_SECONDS:
        for device in targets.own_devices_for(program, but=qubit):
            if _LEAST_GAIN * readout.seconds(Timer(device, 1)) < sampling:
                return device.name
    return qubit
