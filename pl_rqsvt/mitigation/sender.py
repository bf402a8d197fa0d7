"""Sending a mitigated run's orders to its device, within the budget and through the checkpoint."""

from collections.abc import Callable
from typing import Any

from pl_rqsvt.devices.external import compilers, plugins
from pl_rqsvt.devices.external.routing import Placement
from pl_rqsvt.devices.external.services.base import PLAIN_GATES_FOR_A_CNOT
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.mitigation import recalibration
from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.mitigation.jobs import READOUT, MitigatedJob, Order, Setting
from pl_rqsvt.mitigation.orders import FEWEST_PAIRS, OrderRules, use_of
from pl_rqsvt.mitigation.tallies import Tallies
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import Use, size_in_all
from pl_rqsvt.running.ledger import has_earlier_work
from pl_rqsvt.running.limits import GATE_MARGIN, Limits
from pl_rqsvt.running.notices import Forecast
from pl_rqsvt.running.runner import Runner, Span
from pl_rqsvt.storage.checkpoint import Checkpoint

GATES_FOR_A_CNOT = 3
"""A twirled circuit has two one-qubit gates for each CNOT."""
_STALE = "read-out not measured again"
_LATER_ROUNDS = 2
_CNOTS_IN_A_CALL, _SHOTS_IN_A_CALL, _TAPES_IN_A_CALL = 400_000, 5_000_000, 100


class Sender:
    """A checkpoint records the qubits and each round's orders, so a run resumes as it began.

    Args:
        sample: A typical circuit, for which the device's qubits are chosen.
    """

    def __init__(self, runner: Runner, rules: OrderRules, limits: Limits, sample: Setting) -> None:
        assert isinstance(runner.job, MitigatedJob)
        self._runner, self._rules, self._limits = runner, rules, limits
        self._saved = runner.checkpoint
        self._job, self.tallies = runner.job, Tallies()
        self._job = self._job.placed(self._placement(sample))
        if runner.service:
            runner.service.placement = self._job.placement
        self.routing = self._job.growth_by_routing(sample)
        may_drift = not targets.is_local_simulator(runner.device)
        self._has_stale_readout = may_drift and has_earlier_work(self._saved)

    def _placement(self, sample: Setting) -> Placement | None:
        device, wires = self._runner.device, self._job.observables.wires
        if (coupling := compilers.coupling_on(device)) is None:
            return None
        given = compilers.given_qubits(device, wires)
        if self._saved is None or self._saved.choice("placement") is None:
            return coupling.placement(len(wires), self._job.circuit(sample), given)
        placement = Placement.from_record(self._saved.choice("placement"))
        qubits = list(placement.qubits)
        if given not in (None, qubits):
            raise self._saved.refusal(f"initial_layout ({qubits}, and now {given})")
        if not coupling.has(placement):
            raise self._saved.refusal(f"coupling map, which connected the qubits {qubits}")
        return placement

    @property
    def spent(self) -> Use:
        return self._runner.bill.spent

    @property
    def kept_a_stale_readout(self) -> bool:
        """Whether the budget has ever kept a resumed run from measuring it again."""
        return self.has_saved(_STALE)

    def gates_in(self, experiment: Experiment) -> float:
        """The most that the longest fold has, as the device counts them."""
        service = self._runner.service
        for_a_cnot = service.gates_for_a_cnot if service else PLAIN_GATES_FOR_A_CNOT
        cnots = self.routing * experiment.cnots.max() * experiment.folds[-1]
        return GATE_MARGIN * for_a_cnot * cnots

    def require_the_saved_schedule(self, experiment: Experiment) -> None:
        """Batches are found by their order's number, which holds only for the same settings."""
        if self._saved is None:
            return
        samples = experiment.samples and list(experiment.samples.values())
        own = {"scales": list(experiment.plan.scales), "samples": samples}
        if (saved := self._saved.chosen("schedule", own.copy)) != own:
            raise self._saved.refusal(f"schedule ({saved}, and now {own})")

    def decided(self, name: str, decide: Callable[[], bool]) -> bool:
        """A choice before the next round. A checkpoint that has the round has it only if true."""
        if self.has_saved_round or self.has_saved(name):
            return self.has_saved(name)
        is_true = decide()
        if is_true and self._saved:
            self._saved.chosen(name, lambda: True)
        return is_true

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
        if not self._limits.left.covers(use_of(orders)):
            raise TooLargeError(
                f"budget is too small for the checkpoint's run, which has taken "
                f"{size_in_all(*self.spent)} and goes on with {size_in_all(*use_of(orders))}"
            )
        self._calibrate()
        first = len(self._job.orders)
        self._job, batches = self._job.with_orders(orders)
        spans = [self._span(*each, experiment) for each in zip(orders, batches, strict=True)]
        recalibrations, self._runner.job = len(self._job.recalibrations), self._job
        if self._saved:
            self._replay_recalibrations(self._saved, first, experiment)
            self._prepare_to_send(self._saved, first, orders, spans, experiment)
        is_recalibrated = len(self._job.recalibrations) > recalibrations
        self._runner.job, self._runner.forecast = self._job, self._forecast(experiment, spans)
        # An order may have been shortened, and one of the read-out may be older than the new one.
        found = [
            (order._replace(pairs=moments.count), moments)
            for order, moments in zip(orders, self._runner.run_spans(spans, stage), strict=True)
            if moments.count >= FEWEST_PAIRS and not (is_recalibrated and order.setting == READOUT)
        ]
        self.tallies = self.tallies.plus(found)

    def _calibrate(self) -> None:
        if READOUT in self.tallies:
            self._job = self._job.calibrated(self.tallies[READOUT].value[1:, 0])

    def _replay_recalibrations(self, saved: Checkpoint, first: int, experiment: Experiment) -> None:
        """Those that earlier runs made before the orders from number ``first`` on."""
        while record := saved.choice(self._next_recalibration):
            if record["before"] != first:
                return
            self._recalibrate(record, experiment)

    def _prepare_to_send(
        self,
        saved: Checkpoint,
        first: int,
        orders: list[Order],
        spans: list[Span],
        experiment: Experiment,
    ) -> None:
        """If the checkpoint lacks any of their tapes, record the qubits and renew the read-out."""
        self._runner.fetch_jobs_in_flight()
        arrived = self._runner.arrived_tapes(spans)
        if all(len(tapes) == self._job.tapes_in(batch) for batch, tapes in arrived.items()):
            return
        if self._job.placement:
            saved.chosen("placement", lambda: self._job.placement)
        if self._has_stale_readout and any(order.setting != READOUT for order in orders):
            self._has_stale_readout = False
            if record := self._new_recalibration(first, orders, spans, arrived):
                self._recalibrate(saved.chosen(self._next_recalibration, record.copy), experiment)
            else:
                saved.chosen(_STALE, lambda: True)

    @property
    def _next_recalibration(self) -> str:
        return f"read-out again {len(self._job.recalibrations)}"

    def _new_recalibration(
        self, first: int, orders: list[Order], spans: list[Span], arrived: dict[Batch, set[int]]
    ) -> dict[str, Any] | None:
        """None if the budget cannot pay for any beside these spans."""
        planned = sum(order.total_shots for order in orders if order.setting == READOUT)
        shots = self.tallies.shots(READOUT) + planned
        spare = self._limits.allowed.minus(self._runner.bill.paid).minus(use_of(orders))
        order = recalibration.order_within(self._rules, shots, spare)
        if not self._runner.affords(spans, use_of([order])):
            return None
        earlier = [2 * batch.start + tape for batch, tapes in arrived.items() for tape in tapes]
        return {"before": first, "order": order.to_record(), "earlier tapes": sorted(earlier)}

    def _recalibrate(self, record: dict[str, Any], experiment: Experiment) -> None:
        order = Order.from_record(record["order"])
        self._job, batch = self._job.with_recalibration(order, record["earlier tapes"])
        self._runner.job = self._job
        span = self._span(order, batch, experiment)._replace(least=FEWEST_PAIRS)
        (moments,) = self._runner.run_spans([span], "probing")
        self.tallies = self.tallies.recalibrated(order._replace(pairs=moments.count), moments)
        self._calibrate()

    def _span(self, order: Order, batch: Batch, experiment: Experiment) -> Span:
        cnots = max(int(self.routing * experiment.cnots_of(order.setting)), 1)
        tapes = self._runner.batch_size or tapes_in_a_call(cnots, order.shots)
        if plugins.sends_a_job_for_each_tape(self._runner.device):
            tapes = 1
        least = 0 if order.setting in self.tallies else FEWEST_PAIRS
        return Span(*batch, max(tapes // 2, 1), tapes, cnots, least)

    def _forecast(self, experiment: Experiment, spans: list[Span]) -> Forecast:
        """A simulator's time for these spans, and for the few rounds that follow a first one."""
        device = self._runner.device
        gates = GATES_FOR_A_CNOT * sum(2 * span.circuits * span.depth for span in spans)
        seconds = (
            gates * self._runner.timer.costs(experiment.plan).tape_gate / compilers.speed_up(device)
        )
        return Forecast(experiment.plan.whole, seconds, _LATER_ROUNDS * seconds)


def tapes_in_a_call(cnots: float, shots: int) -> int:
    """How many such tapes a device gets at once."""
    most = min(_CNOTS_IN_A_CALL / max(cnots, 1), _SHOTS_IN_A_CALL / shots, _TAPES_IN_A_CALL)
    return max(int(most), 2)
