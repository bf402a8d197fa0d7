"""The arguments of one ``estimate`` that decide which circuits run, and their checkpoint."""

from dataclasses import dataclass, replace
from functools import partial

from pennylane.devices import Device

from pl_rqsvt.argument_types import DeviceLike, ShotsLike
from pl_rqsvt.devices.abilities import abilities_of
from pl_rqsvt.devices.external.device_settings import device_settings
from pl_rqsvt.devices.external.noise_records import noise_record
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import Program
from pl_rqsvt.readouts import readout_for
from pl_rqsvt.readouts.alternatives import require_memory
from pl_rqsvt.readouts.base import Readout
from pl_rqsvt.readouts.means.counts import run_seconds
from pl_rqsvt.readouts.mitigated import MitigatedReadout
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import Budget
from pl_rqsvt.running.jobs import Job
from pl_rqsvt.running.replay import repeats
from pl_rqsvt.running.timing import Timer
from pl_rqsvt.storage import unasked_shots
from pl_rqsvt.storage.checkpoint import Checkpoint, DeviceSettings
from pl_rqsvt.storage.recognition import recognised, refusal_advice


@dataclass(frozen=True)
class Call:
    """A read-out on its device.

    Attributes:
        given_device: As the user gave it, which may be a name.
        has_unasked_shots: Whether the shots were supplied because the device samples anyway.
        mitigates: False on our simulators without noise, even if it was asked for.
    """

    readout: Readout
    given_device: DeviceLike | None
    device: Device
    has_unasked_shots: bool
    mitigates: bool
    seed: int

    @classmethod
    def checked(
        cls,
        program: Program,
        given_device: DeviceLike | None,
        given_shots: ShotsLike,
        mitigate: bool,
        settings: Schedule,
        budget: Budget | int | None,
        seed: int,
    ) -> "Call":
        device = targets.resolve(given_device, program)
        targets.require_untransformed(device)
        if mitigate and given_shots is None and not device.shots:
            given_shots = "auto"
        shots = targets.shots_on(device, given_shots, program, mitigate)
        readout = readout_for(program, settings, shots).on(device).within(budget)
        if mitigate:
            readout = readout.for_mitigation()
        if abilities_of(device).runs_descriptions:
            require_memory(readout, Timer(device, 1))
            mitigate = False
        if mitigate:
            readout = MitigatedReadout.of(readout)
        is_unasked = bool(shots) and not given_shots and not device.shots
        return cls(readout, given_device, device, is_unasked, mitigate, seed)

    def device_for(self, program: Program) -> Device:
        """A checkpoint's design can have more wires than today's, for which a name is made anew."""
        is_wider = len(program.wires) > len(self.readout.program.wires)
        return targets.resolve(self.given_device, program) if is_wider else self.device

    def build(self, program: Program) -> tuple[Plan, Job]:
        """The plan and the job for the user's program, or for an earlier design of it."""
        device = self.device_for(program)
        return self.readout_of(program).build(targets.labels_on(device, program), self.seed, device)

    def readout_of(self, program: Program) -> Readout:
        """A checkpoint's design may be for another kind of read-out than today's."""
        own = self.readout
        readout = readout_for(program, own.settings, own.shots)
        if self.mitigates:
            readout = MitigatedReadout.of(readout)
        return replace(readout, conventions=own.conventions)

    def _took_means_for_exact(self, saved: Checkpoint) -> bool:
        return saved.lacks_shots and self.has_unasked_shots

    def require_settings_of(self, saved: Checkpoint) -> list[str]:
        """Refuses a checkpoint of another call. Returns the settings that it cannot check."""
        readout = self.readout
        saved.require_settings(
            {
                "seed": self.seed,
                "device": targets.recorded_name(self.device),
                "shots": None if self._took_means_for_exact(saved) else readout.shots,
                "mitigate": self.mitigates,
                "steps": 1 if readout.settings.provable else readout.settings.steps,
            }
        )
        noise, settings = what_is_seen_of(self.device, readout.program)
        saved.require_noise(noise)
        saved.require_one_run()
        return saved.require_device_settings(settings)

    def resume(self, saved: Checkpoint) -> tuple[Plan, Job]:
        """The plan and the job that the checkpoint holds. Refuses one of another program."""
        program = self.readout.program
        build = replace(self, readout=replace(self.readout, conventions=saved.conventions)).build

        def replay(plan: Plan, job: Job, tolerance: float) -> bool | None:
            return repeats(saved, self.device_for(plan.whole), plan, job, tolerance)

        if (found := recognised(program, saved.stored, build, replay)) is None:
            raise saved.refusal("program", refusal_advice(program))
        plan, job = found
        if self._took_means_for_exact(saved):
            fresh, seconds = build(plan.whole)[0], partial(run_seconds, Timer(self.device, 1))
            plan = unasked_shots.resumed(saved, plan, fresh, self.device, seconds)
        return plan, job


def what_is_seen_of(device: Device, program: Program) -> tuple[list[str], DeviceSettings]:
    """Its noise and its further settings, by which a checkpoint tells it from its namesakes."""
    wires = list(targets.labels_on(device, program).values())
    return noise_record(device), device_settings(device, wires)
