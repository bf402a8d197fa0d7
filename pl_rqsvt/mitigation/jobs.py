"""The tapes of a mitigated run. Its unit is a pair of twirls of one circuit.

A *twirl* is the circuit with random Pauli gates around its CNOTs, and with random flips of the bits
before they are read. The two twirls of a pair flip opposite bits. An *echo* is some gates followed
by their inverse: it should end with every qubit in 0, so it measures the noise. ``twirling`` writes
both.

A ``Setting`` says which circuit to measure, and an ``Order`` asks for some pairs of it. Each order
has a range of circuit numbers of its own, so batches, executors and checkpoints serve this job as
they do any other.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.external import compilers
from pl_rqsvt.devices.external.routing import Placement
from pl_rqsvt.devices.external.writer import CircuitWriter, writer_for
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.mitigation import twirling
from pl_rqsvt.mitigation.scoring import Scoring
from pl_rqsvt.running.jobs import Job
from pl_rqsvt.storage.fingerprints import Fingerprint
from pl_rqsvt.templates.gate_arrays import GateArrays

_PAIRS_IN_AN_ORDER = 1 << 32
_FIRST_RECALIBRATION = 1 << 20
"""The order number of the first recalibration, which measures the read-out again after a stop.
Recalibrations are numbered apart, since one may come at any time and must not shift the others."""


class Setting(NamedTuple):
    """One circuit that a mitigated run measures.

    Attributes:
        kind: The program's own circuit, an echo of a part of it, an echo of layers of one-qubit
            gates, or the read-out alone.
        member: The index of a series' member, or of an energy's time.
        basis: The observable's group, or 0 and 1 for a signal's real and imaginary part.
        fold: The factor on the gates. For an echo, its CNOTs or its layers.
    """

    kind: Literal["signal", "echo", "layers", "readout"]
    scale: int = 1
    member: int = 0
    basis: int = 0
    fold: float = 1


READOUT = Setting("readout")


class Order(NamedTuple):
    """Pairs of twirls to run, with ``shots`` for each of their two tapes."""

    setting: Setting
    pairs: int
    shots: int

    @property
    def total_shots(self) -> int:
        return 2 * self.pairs * self.shots

    def to_record(self) -> list[Any]:
        return [*self.setting, self.pairs, self.shots]

    @classmethod
    def from_record(cls, record: Sequence[Any]) -> "Order":
        return cls(Setting(*record[:-2]), *record[-2:])


@dataclass(frozen=True, eq=False)
class MitigatedJob(Job):
    """The job of a mitigated run. What its batches count as one circuit is a pair of twirls.

    Attributes:
        plain: The job without mitigation, by which a file recognises the program.
        given_shots: The user's ``shots``: a number for each tape, or ``"auto"``.
        by_member: The operations of each member.
        endings: The gates that follow them, for each basis.
        scoring: What a shot's bits are worth, with the latest read-out factors.
        draws_nothing: Whether all the circuits of a member and a scale are the same.
        placement: The qubits to route for, if the device has a coupling map.
        orders: All the orders so far. An order's index sets its circuit numbers.
        recalibrations: The orders that have measured the read-out again after a stop.
        earlier_scorings: The scoring of each tape that ran before such a stop. Pair n has the tapes
            2n and 2n + 1.
        _remembered: A cache of writers by (scale, member), of gates by (scale, member, basis), and
            of the ``GateMaker``. Copies from ``replace`` share it, unless they are given a new one.
    """

    plain: Job
    given_shots: ShotsLike
    by_member: Sequence[Sequence[Operator]]
    endings: Sequence[Sequence[Operator]]
    scoring: Scoring
    draws_nothing: bool
    placement: Placement | None = None
    orders: tuple[Order, ...] = ()
    recalibrations: tuple[Order, ...] = ()
    earlier_scorings: Mapping[int, Scoring] = field(default_factory=dict)
    _remembered: dict[Any, Any] = field(default_factory=dict)

    is_mitigated = True
    tapes_per_circuit = 2

    @classmethod
    def of(cls, plain: Job, shots: ShotsLike, **fields: Any) -> "MitigatedJob":
        # The 1 stands in for ``Job.shots``, since each order has shots of its own.
        shared = (plain.operations, plain.observables, plain.steps, 1, plain.seed)
        return cls(*shared, plain=plain, given_shots=shots, **fields)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the cache out of a pickle: it is large, and relies on the identity of objects."""
        return vars(self) | {"_remembered": {}}

    def placed(self, placement: Placement | None) -> "MitigatedJob":
        return replace(self, placement=placement, _remembered={}) if placement else self

    def growth_by_routing(self, sample: Setting) -> float:
        """The factor by which routing multiplies the CNOTs of this setting's circuit."""
        if self.placement is None:
            return 1.0
        unrouted = replace(self, placement=None, _remembered={}).circuit(sample)
        return self.circuit(sample).cnots / max(unrouted.cnots, 1)

    def calibrated(self, factors: np.ndarray) -> "MitigatedJob":
        return replace(self, scoring=self.scoring.calibrated(factors))

    def with_orders(self, orders: Sequence[Order]) -> tuple["MitigatedJob", list[Batch]]:
        """The job that knows these further orders, and the batch of each."""
        batches = [
            Batch(order.setting.scale, number * _PAIRS_IN_AN_ORDER, order.pairs)
            for number, order in enumerate(orders, len(self.orders))
        ]
        return replace(self, orders=(*self.orders, *orders)), batches

    def with_recalibration(
        self, order: Order, earlier_tapes: Iterable[int]
    ) -> tuple["MitigatedJob", Batch]:
        """The job that knows this order, and its batch. Earlier tapes keep their scoring."""
        number = _FIRST_RECALIBRATION + len(self.recalibrations)
        scorings = {**dict.fromkeys(earlier_tapes, self.scoring), **self.earlier_scorings}
        job = replace(self, recalibrations=(*self.recalibrations, order), earlier_scorings=scorings)
        return job, Batch(order.setting.scale, number * _PAIRS_IN_AN_ORDER, order.pairs)

    def order_of(self, batch: Batch) -> Order:
        number = batch.start // _PAIRS_IN_AN_ORDER
        if number >= _FIRST_RECALIBRATION:
            return self.recalibrations[number - _FIRST_RECALIBRATION]
        return self.orders[number]

    @property
    def asked_shots(self) -> ShotsLike:
        return self.given_shots

    def shots_in(self, batch: Batch) -> int:
        return 2 * batch.size * self.order_of(batch).shots

    def fingerprint(self, kind: type[Fingerprint] = Fingerprint) -> Fingerprint:
        return self.plain.fingerprint(kind)

    def sending(self, device: Device) -> AbstractContextManager[Device]:
        return compilers.restrained(device, self.observables.wires, self.placement)

    def circuit(self, setting: Setting, draw: int = 0) -> GateArrays:
        """The program's gates for a setting, routed but neither folded nor twirled."""
        key = (setting.scale, setting.member, setting.basis)
        if (gates := self._remembered.get(key)) is None:
            written = self._writer(setting).write(draw)
            gates = GateArrays.of([*written, *self.endings[setting.basis]], self.observables.wires)
            gates = self.placement.routed(gates) if self.placement else gates
            if self.draws_nothing:
                self._remembered[key] = gates
        return gates

    def _writer(self, setting: Setting) -> CircuitWriter:
        if (key := (setting.scale, setting.member)) not in self._remembered:
            member = replace(self, operations=self.by_member[setting.member])
            self._remembered[key] = writer_for(member.description(Batch(setting.scale, 0, 1)), None)
        return self._remembered[key]

    def twirls(self, batch: Batch) -> Iterator[GateArrays]:
        """The gates of each of the batch's tapes."""
        setting, width = self.order_of(batch).setting, len(self.observables.wires)
        for key in self._keys(batch):
            # Twirling would merge the layers, so they come before it.
            layers = gates = GateArrays.of([], ())
            if setting.kind == "layers":
                layers = twirling.layer_echo(int(setting.fold), width, key)
            elif setting.kind == "echo":
                gates = twirling.echo(self.circuit(setting, key), int(setting.fold), width, key)
            elif setting.kind == "signal":
                gates = twirling.folded(self.circuit(setting, key), setting.fold, key)
            for is_partner in (False, True):
                yield GateArrays.joined(layers, twirling.twirled(gates, width, key, is_partner))

    def _keys(self, batch: Batch) -> list[int]:
        return [derive(self.seed, "twirl", batch.start + pair) for pair in range(batch.size)]

    def tapes(self, batch: Batch, device: Device | None = None) -> Iterator[QuantumScript]:
        wires, shots = self.observables.wires, self.order_of(batch).shots
        all_wires = None if device is None else device.wires
        maker = twirling.GateMaker(wires, compilers.takes_u3(device), device is None, all_wires)
        maker = self._remembered.setdefault("maker", maker)
        with qml.QueuingManager.stop_recording():
            counts = [qml.counts(wires=wires)]
        for gates in self.twirls(batch):
            yield QuantumScript(maker.gates(gates), counts, shots=shots)

    def moments_in(self, batch: Batch, results: Sequence[Any]) -> Moments:
        """The moments of the scores over the pairs. A pair's score is the mean of its two tapes."""
        setting, width = self.order_of(batch).setting, len(self.observables.wires)
        twirls = [(key, is_partner) for key in self._keys(batch) for is_partner in (False, True)]
        means, shot_covariance = [], np.zeros(())
        tapes = enumerate(zip(twirls, results, strict=True), 2 * batch.start)
        for tape, ((key, is_partner), counts) in tapes:
            bits = np.array([[digit == "1" for digit in outcome] for outcome in counts], np.int64)
            unflipped = bits ^ twirling.readout_flips(key, width, is_partner)
            scores = _scores(self.earlier_scorings.get(tape, self.scoring), setting, unflipped)
            tallies = np.array(list(counts.values()), float)
            shots = tallies.sum()
            means.append(np.einsum("i,ijk->jk", tallies / shots, scores))
            deviations = scores - means[-1]
            scatter = np.einsum("i,irj,irk->rjk", tallies, deviations, deviations)
            # A tape is half of its pair's mean, so it adds a quarter of its own mean's covariance.
            shot_covariance = shot_covariance + scatter / (shots * max(shots - 1, 1)) / 4
        of_pairs = np.reshape(means, (batch.size, 2, -1, 2)).mean(axis=1)
        return replace(Moments.of(of_pairs), shot_covariance=shot_covariance)


def _scores(scoring: Scoring, setting: Setting, bits: np.ndarray) -> np.ndarray:
    """The pair (Π⊗O, Π) that ``Moments`` takes, for each row of bits and each result.

    An echo has one result, which is whether all bits are 0. The read-out has that, and then one for
    each of its factors. Neither post-selects, so their Π is 1.
    """
    if setting.kind == "signal":
        return scoring.scores(setting.basis, bits)
    values = 1.0 - bits.any(axis=1, keepdims=True)
    if setting.kind == "readout":
        values = np.hstack([values, scoring.readout_scores(bits)])
    return np.stack([values, np.ones_like(values)], axis=-1)
