"""A mitigated run with every circuit fixed in advance, as ``Circuits`` needs it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pennylane.tape import QuantumScript

from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.mitigation import layers, probe
from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.mitigation.jobs import READOUT, MitigatedJob, Order
from pl_rqsvt.mitigation.orders import OrderRules, use_of
from pl_rqsvt.mitigation.report import conclude_mitigated
from pl_rqsvt.mitigation.strategy import DRAW_CORRELATION, fixed_orders, fixed_orders_within
from pl_rqsvt.mitigation.tallies import Tallies
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.results.conclusion import RunRecord
from pl_rqsvt.results.estimate import Estimates
from pl_rqsvt.running.budget import Use
from pl_rqsvt.running.export import Export, ExportSizes
from pl_rqsvt.running.jobs import Job

Counts = Sequence[dict[str, int]]

_MOST_CALIBRATION_SHARE = 0.3
"""Of a budget that does not pay for everything."""


@dataclass(frozen=True, eq=False)
class MitigatedExport(Export):
    """The read-out's circuits come first, then the echoes, the program's and the layers'."""

    job: MitigatedJob
    experiment: Experiment = field(kw_only=True)

    @classmethod
    def of(cls, plan: Plan, experiment: Experiment, job: Job, sizes: ExportSizes) -> Self:
        """With the orders of the design, or else with those that the budget pays for."""
        assert isinstance(job, MitigatedJob)
        if sizes.record:
            record = sizes.record["mitigation"]
            experiment = replace(experiment, folds=tuple(record["folds"]))
            return cls._with(plan, experiment, job, _stored_orders(experiment, job, record))
        experiment = experiment.under(experiment.expected_noise)
        orders = _orders_within(
            experiment, OrderRules(job.given_shots, sizes.limits), sizes.allowed
        )
        if sizes.budget and not experiment.samples:
            sizes.check(use_of(orders), _kept_share(experiment, orders))
        return cls._with(plan, experiment, job, orders)

    @classmethod
    def _with(
        cls, plan: Plan, experiment: Experiment, job: MitigatedJob, orders: list[Order]
    ) -> Self:
        job, batches = replace(job, orders=()).with_orders(orders)
        records = [order.to_record() for order in orders]
        record = {
            "mitigation": {"shots": job.given_shots, "folds": experiment.folds, "orders": records}
        }
        return cls(plan, job, batches, None, record, experiment=experiment)

    def without_layers(self) -> Self:
        """With no echoes of layers, which stored counts without a design may lack."""
        orders = [order for order in self.job.orders if order.setting.kind != "layers"]
        return self._with(self.plan, self.experiment, self.job, orders)

    def _with_orders(self, counts: Counts) -> Iterator[tuple[Order, Batch, Counts]]:
        return zip(self.job.orders, self.batches, self.by_batch(counts), strict=True)

    def has_reversed_bits(self, counts: Counts) -> bool:
        """Whether the read-out and the echoes, which should give all 0, do so more if mirrored."""
        gain, shots = 0.0, 0
        for order, batch, given in self._with_orders(counts):
            if order.setting.kind == "signal":
                break
            mirrored = [{key[::-1]: tally for key, tally in each.items()} for each in given]
            own, other = (self.job.moments_in(batch, each) for each in (given, mirrored))
            taken = sum(sum(each.values()) for each in given)
            gain, shots = gain + taken * (other.mean[0, 0] - own.mean[0, 0]), shots + taken
        # Each shot adds at most 1, so chance gives a standard deviation of at most √shots.
        return bool(gain > 4 * math.sqrt(shots))

    def combine(self, counts: Counts, run: RunRecord) -> Estimates:
        job, experiment, tallies = self.job, self.experiment, Tallies()
        width, is_calibrated = len(job.observables.wires), False
        for order, batch, given in self._with_orders(counts):
            if order.setting.kind == "signal" and not is_calibrated:
                experiment = replace(experiment, noise=probe.noise_level(tallies, width, 1.0))
                if experiment.is_lost:
                    break
                job, is_calibrated = job.calibrated(tallies[READOUT].value[1:, 0]), True
            tallies = tallies.plus([(order, job.moments_in(batch, given))])
        return conclude_mitigated(experiment, tallies, run)


def _stored_orders(
    experiment: Experiment, job: MitigatedJob, record: dict[str, Any]
) -> list[Order]:
    if record["shots"] != job.given_shots:
        raise ValueError(f"design was made with shots={record['shots']!r}, got {job.given_shots!r}")
    orders = [Order.from_record(each) for each in record["orders"]]
    if not experiment.least_shots().keys() <= {order.setting for order in orders}:
        raise ValueError(
            f"design must be of this program at the scales {experiment.plan.scales}, got another"
        )
    return orders


def _kept_share(experiment: Experiment, orders: list[Order]) -> float:
    """What the program's own circuits are worth, over what its error is predicted to need."""
    correlation = 0.0 if experiment.plan.draws_nothing else DRAW_CORRELATION
    signals = [order for order in orders if order.setting.kind == "signal"]
    worth = sum(order.pairs / (0.5 / order.shots + correlation) for order in signals)
    return worth / sum(experiment.predicted_shots().values())


def _orders_within(experiment: Experiment, rules: OrderRules, allowed: Use) -> list[Order]:
    """With fewer tapes if the budget needs that, and then with fewer shots, down to the least."""

    def with_probes(
        rules: OrderRules, calibration_shots: float, signals: list[Order]
    ) -> list[Order]:
        return [
            probe.readout_order(rules, calibration_shots),
            *probe.echo_orders(experiment, rules),
            *signals,
            *layers.echo_orders(experiment, rules),
        ]

    shots = experiment.calibration_shots()
    if allowed.covers(use_of(orders := with_probes(rules, shots, fixed_orders(experiment, rules)))):
        return orders
    frugal, most_shots = rules.frugal(), allowed.shots
    if isinstance(rules.given_shots, int):
        most_shots = min(most_shots, allowed.tapes * rules.given_shots)
    shots = min(shots, _MOST_CALIBRATION_SHARE * most_shots)
    left = allowed.minus(use_of(with_probes(frugal, shots, [])))
    fewest = (
        fixed_orders(experiment, frugal, 1e6)
        if experiment.samples
        else frugal.orders(experiment.least_shots())
    )
    return with_probes(frugal, shots, fixed_orders_within(experiment, rules, left) or fewest)


def qasm_lines(tape: QuantumScript, width: int) -> Iterator[str]:
    """OpenQASM 2 for a tape of U3, CNOT and barriers. PennyLane's export drops the barriers."""
    yield from ("OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{width}];", f"creg c[{width}];")
    for gate in tape.operations:
        qubits = ",".join(f"q[{wire}]" for wire in gate.wires)
        if gate.name == "U3":
            yield f"u3({','.join(f'{angle:.15f}' for angle in gate.data)}) {qubits};"
        else:
            yield f"{'cx' if gate.name == 'CNOT' else 'barrier'} {qubits};"
    yield from (f"measure q[{wire}] -> c[{wire}];" for wire in range(width))
