"""A mitigated run with every circuit fixed in advance, as ``Circuits`` needs it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from pennylane.tape import QuantumScript

from pl_rqsvt.mitigation import layers, probe
from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.mitigation.jobs import READOUT, Order
from pl_rqsvt.mitigation.orders import OrderRules, use_of
from pl_rqsvt.mitigation.report import conclude_mitigated
from pl_rqsvt.mitigation.strategy import DRAW_CORRELATION, fixed_orders, fixed_orders_within
from pl_rqsvt.mitigation.tallies import Tallies
from pl_rqsvt.readouts.means.report import RunRecord
from pl_rqsvt.results.estimate import Estimates
from pl_rqsvt.running.budget import UNLIMITED, Use

_MOST_CALIBRATION_SHARE = 0.3
"""Of a budget that does not pay for everything."""


class OfflineRun:
    """The read-out's circuits come first, then the echoes, the program's, and the layers' echoes.

    Args:
        allowed: The budget. If it pays for no design, the orders are those of the smallest.
        record: The ``record`` of an earlier object, whose circuits this one makes again.
    """

    def __init__(
        self,
        experiment: Experiment,
        seed: int,
        rules: OrderRules,
        allowed: Use,
        record: dict[str, Any] | None,
    ) -> None:
        shots = rules.given_shots
        if record is None:
            self._experiment = experiment = experiment.under(experiment.expected_noise)
            orders = _orders_within(experiment, rules, allowed)
        else:
            self._experiment = replace(experiment, folds=tuple(record["folds"]))
            orders = [Order.from_record(each) for each in record["orders"]]
            if record["shots"] != shots:
                raise ValueError(f"design was made with shots={record['shots']!r}, got {shots!r}")
            if not self._experiment.least_shots().keys() <= {each.setting for each in orders}:
                raise ValueError(
                    f"design must be of this program at the scales {experiment.plan.scales}, got "
                    "another"
                )
        self.job, self.batches = experiment.job(seed, shots).with_orders(orders)

    @property
    def record(self) -> dict[str, Any]:
        orders = [order.to_record() for order in self.job.orders]
        return {"shots": self.job.given_shots, "folds": self._experiment.folds, "orders": orders}

    def without_layers(self) -> "OfflineRun":
        """With no echoes of layers, which stored counts without a design may lack."""
        orders = [each.to_record() for each in self.job.orders if each.setting.kind != "layers"]
        record = self.record | {"orders": orders}
        rules = OrderRules(self.job.given_shots, self.job.limits)
        return OfflineRun(self._experiment, self.job.seed, rules, UNLIMITED, record)

    @property
    def kept_share(self) -> float:
        """What the program's own circuits are worth, over what its error is predicted to need."""
        correlation = 0.0 if self.job.draws_nothing else DRAW_CORRELATION
        signals = [order for order in self.job.orders if order.setting.kind == "signal"]
        worth = sum(order.pairs / (0.5 / order.shots + correlation) for order in signals)
        return worth / sum(self._experiment.predicted_shots().values())

    def has_reversed_bits(self, counts: Sequence[dict[str, int]]) -> bool:
        """Whether the read-out and the echoes, which should give all 0, do so more if mirrored."""
        waiting, gain, shots = iter(counts), 0.0, 0
        for order, batch in zip(self.job.orders, self.batches, strict=True):
            if order.setting.kind == "signal":
                break
            given = list(islice(waiting, 2 * batch.size))
            mirrored = [{key[::-1]: tally for key, tally in each.items()} for each in given]
            own, other = (self.job.moments_in(batch, each) for each in (given, mirrored))
            taken = sum(sum(each.values()) for each in given)
            gain, shots = gain + taken * (other.mean[0, 0] - own.mean[0, 0]), shots + taken
        # Each shot adds at most 1, so chance gives a standard deviation of at most √shots.
        return bool(gain > 4 * math.sqrt(shots))

    def combine(self, counts: Sequence[dict[str, int]], run: RunRecord) -> Estimates:
        job, experiment, tallies, waiting = self.job, self._experiment, Tallies(), iter(counts)
        width, is_calibrated = len(job.observables.wires), False
        for order, batch in zip(job.orders, self.batches, strict=True):
            if order.setting.kind == "signal" and not is_calibrated:
                experiment = replace(experiment, noise=probe.noise_level(tallies, width, 1.0))
                if experiment.is_lost:
                    break
                job, is_calibrated = job.calibrated(tallies[READOUT].value[1:, 0]), True
            moments = job.moments_in(batch, list(islice(waiting, 2 * batch.size)))
            tallies = tallies.plus([(order, moments)])
        return conclude_mitigated(experiment, tallies, run)


def _orders_within(experiment: Experiment, rules: OrderRules, allowed: Use) -> list[Order]:
    """With fewer tapes if the budget needs that, and then with fewer shots, down to the least."""

    def with_probes(
        rules: OrderRules, calibration_shots: float, signals: list[Order]
    ) -> list[Order]:
        readout, echoes = (
            probe.readout_order(rules, calibration_shots),
            probe.echo_orders(experiment, rules),
        )
        return [readout, *echoes, *signals, *layers.echo_orders(experiment, rules)]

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
