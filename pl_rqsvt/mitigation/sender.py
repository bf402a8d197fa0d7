"""Sending a mitigated run's orders to its device, within the budget and through the checkpoint."""

from collections.abc import Callable

from pl_rqsvt.devices.external import compilers, plugins
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.mitigation.jobs import READOUT, MitigatedJob, Order, Setting
from pl_rqsvt.mitigation.orders import Use
from pl_rqsvt.mitigation.tallies import Tallies
from pl_rqsvt.running.budget import size_in_all
from pl_rqsvt.running.notices import Forecast
from pl_rqsvt.running.runner import Runner, Span
from pl_rqsvt.running.timing import Timer
from pl_rqsvt.storage.checkpoint import Checkpoint

GATES_FOR_A_CNOT = 3
"""A twirled circuit has two one-qubit gates for each CNOT."""
_LATER_ROUNDS = 2
_CNOTS_IN_A_CALL, _SHOTS_IN_A_CALL, _TAPES_IN_A_CALL = 400_000, 5_000_000, 100


class Sender:
    """A checkpoint records each round's orders, so a run resumes with the circuits that it chose.

    Args:
        sample: A typical circuit, for which the device's qubits are chosen.
    """

    def __init__(
        self,
        runner: Runner,
        allowed: Use,
        sample: Setting,
        batch_size: int | None,
        saved: Checkpoint | None,
    ) -> None:
        assert isinstance(runner.job, MitigatedJob)
        self._runner, self._allowed = runner, allowed
        self._saved, self._batch_size = saved, batch_size
        self._job, self.tallies = runner.job.placed_on(runner.device, sample), Tallies()
        self.routing = self._job.growth_by_routing(sample)

    @property
    def spent(self) -> Use:
        return Use(self._runner.tapes, self._runner.shots)

    @property
    def left(self) -> Use:
        return self._allowed.minus(self.spent)

    def require_room_in_a_job(self, experiment: Experiment) -> None:
        """Refuse if the longest fold would exceed the device's limit on gates."""
        device, cnots = self._runner.device, self.routing * experiment.cnots.max()
        # A plugin with no U3 makes three rotations of each one-qubit gate.
        gates = (3 * GATES_FOR_A_CNOT - 2) * experiment.folds[-1] * cnots
        if (limit := plugins.gate_limit(device)) is not None and gates > limit:
            raise plugins.too_many_gates(device, gates)

    def require_the_saved_schedule(self, experiment: Experiment) -> None:
        """Batches are found by their order's number, which holds only for the same settings."""
        samples = experiment.samples and list(experiment.samples.values())
        own = {"scales": list(experiment.plan.scales), "samples": samples}
        if self._saved and (saved := self._saved.chosen("schedule", own.copy)) != own:
            raise self._saved.refusal(f"schedule ({saved}, and now {own})")

    def send_once(
        self, name: str, stage: str, experiment: Experiment, choose: Callable[[], list[Order]]
    ) -> None:
        """A step that every run takes. It is recorded even if it has no orders."""
        if self._saved is None:
            orders = choose()
        else:
            records = self._saved.chosen(name, lambda: [each.to_record() for each in choose()])
            orders = [Order.from_record(record) for record in records]
        self._run(orders, stage, experiment)

    @property
    def _next_round(self) -> str:
        return f"orders from {len(self._job.orders)}"

    @property
    def has_saved_round(self) -> bool:
        """Whether the checkpoint's next orders are a round, before which nothing else may run."""
        return self.has_saved(self._next_round)

    def has_saved(self, name: str) -> bool:
        return self._saved is not None and self._saved.has_chosen(name)

    def send_round(self, experiment: Experiment, choose: Callable[[], list[Order]]) -> bool:
        """Returns whether anything ran. An empty round is left open for a larger budget."""
        name, is_recorded = self._next_round, self.has_saved_round
        orders = [] if is_recorded else choose()
        if is_recorded or orders:
            self.send_once(name, "sampling", experiment, orders.copy)
        return is_recorded or bool(orders)

    def _run(self, orders: list[Order], stage: str, experiment: Experiment) -> None:
        if not self.left.covers(orders):
            raise TooLargeError(
                f"budget is too small for the checkpoint's run, which has taken "
                f"{size_in_all(*self.spent)} and goes on with {size_in_all(*Use.of(orders))}"
            )
        if READOUT in self.tallies:
            self._job = self._job.calibrated(self.tallies[READOUT].value[1:, 0])
        self._job, batches = self._job.with_orders(orders)
        cnots = [max(int(self.routing * experiment.cnots_of(each.setting)), 1) for each in orders]
        spans = []
        for order, batch, own in zip(orders, batches, cnots, strict=True):
            tapes = self._tapes_in_a_call(own, order.shots)
            spans.append(Span(*batch, max(tapes // 2, 1), tapes, own))
        self._runner.job, self._runner.forecast = self._job, self._forecast(experiment, spans)
        self.tallies = self.tallies.plus(orders, self._runner.run_spans(spans, stage))

    def _tapes_in_a_call(self, cnots: int, shots: int) -> int:
        device = self._runner.device
        if plugins.sends_a_job_for_each_tape(device) and not self._job.joins_batches(device):
            return 1
        return self._batch_size or tapes_in_a_call(cnots, shots)

    def _forecast(self, experiment: Experiment, spans: list[Span]) -> Forecast:
        """A simulator's time for these spans, and for the few rounds that follow a first one."""
        device = self._runner.device
        gates = GATES_FOR_A_CNOT * sum(2 * span.circuits * span.depth for span in spans)
        seconds = gates * Timer(device, 1).plugin_gate(experiment.plan) / compilers.speed_up(device)
        return Forecast(experiment.plan.whole, seconds, _LATER_ROUNDS * seconds)


def tapes_in_a_call(cnots: float, shots: int) -> int:
    """How many such tapes a device gets at once."""
    most = min(_CNOTS_IN_A_CALL / max(cnots, 1), _SHOTS_IN_A_CALL / shots, _TAPES_IN_A_CALL)
    return max(int(most), 2)
