"""A program's circuits for running elsewhere, and their counts combined afterwards."""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import pennylane as qml
from pennylane.tape import QuantumScript

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians.sampling import checked_seed
from pl_rqsvt.measurement.repeated_counts import repeats_beyond_chance
from pl_rqsvt.mitigation.offline import qasm_lines
from pl_rqsvt.planning.plan import Plan, chosen_schedule
from pl_rqsvt.program import Program, numbered_wires
from pl_rqsvt.readouts import readout_for
from pl_rqsvt.readouts.mitigated import MitigatedReadout
from pl_rqsvt.results.conclusion import REPEATED_SHOT_NOISE, RunRecord
from pl_rqsvt.results.estimate import OFFLINE, Estimates
from pl_rqsvt.results.remarks import has_warning, with_note, with_warning
from pl_rqsvt.running.budget import Budget, size_in_all
from pl_rqsvt.running.export import Export, ExportSizes, checked_limits
from pl_rqsvt.running.jobs import MOST_LISTED_TAPES, Job
from pl_rqsvt.running.targets import checked_shots
from pl_rqsvt.storage import circuit_designs, designs
from pl_rqsvt.storage.earlier_counts import EARLIER, conventions_of
from pl_rqsvt.storage.recognition import Stored, recognised, refusal_advice
from pl_rqsvt.storage.restoring import with_first_rounding
from pl_rqsvt.support import checks

_MAX_GATES = "the machine of the given max_gates"
_PLAIN_SUM = (
    "for an interval that can be much narrower, combine with Circuits(..., design=circuits.design)"
    ". Counts without design= get the plain sum over the groups, as stored ones must"
)
_REPEATED_COUNTS = (
    "different tapes have the very same counts, far more often than chance allows, so a simulator "
    "seems to have had one seed for all. The interval may be far too narrow; run the circuits "
    "again with a seed for each, or with none"
)
_UNCHECKED_SEEDS = (
    "the interval assumes that each tape had its own shot noise, which these counts cannot "
    "confirm: a simulator must not have had one seed for all"
)


class Circuits:
    """The sampled circuits of a program, in plain gates on wires 0, 1, ….

    They are the ones that :func:`estimate` runs with the same arguments. To combine their counts
    later, make the object again with the same arguments. Pass the ``design`` of the first, and a
    later release of the library will still make the very same circuits. ``len()`` counts the tapes,
    and ``seed`` holds the seed that was used.

    Args:
        program: The :class:`Program` whose circuits are drawn.
        samples: Random circuits at each scale. Each gives one tape for each commuting group.
            With ``shots="auto"`` or a budget they may be left out, and are then predicted.
        shots: A number for each tape, or ``"auto"``, which shares out as many as the program's
            error is predicted to need. Identical circuits then come once. Run each tape with its
            own ``shots``.
        mitigate: Adds twirls, folds and circuits that measure the noise, so that ``combine`` covers
            it. ``samples`` are then the twirls of each circuit. Keep the barriers when you compile.
        seed: Names the circuits. By default the design's, or else a fresh one.
        steps: The steps of every evolution at scale 1: qDRIFT's, or the slices of another kind.
        scales: Distinct integers that multiply the steps. For slices, they must be squares.
        design: The text of an earlier object's ``.design``, or any one of its QASM programs.
            ``"earlier"`` stands for a design of the first two releases that was not kept.
        budget: A :class:`Budget` or a number of circuits. Fewer circuits each take more shots.
        min_shots: The fewest shots that the machine takes for a circuit. By default the design's,
            or 1.
        max_shots: The most shots that it takes for a circuit. By default the design's, or 100,000
            under ``"auto"``.
        max_gates: The most gates in a circuit. They are counted as they are exported, and a
            machine's compiler may make several of one.

    Raises:
        TypeError: If ``program`` is no :class:`Program`, or ``scales`` is no sequence.
        ValueError: If an argument is out of range, if ``samples`` are needed and missing, or if
            ``design`` cannot be read or is of another program or other arguments. Also if the
            program can only be counted, or is a :func:`spectral_function` that is to be mitigated.
        TooLargeError: If no design fits the budget, a circuit has more than ``max_gates``, or the
            program has too many times or frequencies.

    Warns:
        BudgetWarning: If the budget pays for so few samples that the program's error may be missed.
        NoiseAmplificationWarning: If the given scales amplify the noise more than 30 times.

    >>> import pl_rqsvt as rq
    >>> program = rq.ground_state(-qml.X(0) - qml.Z(0), [0], error=1.0)
    >>> circuits = Circuits(program, samples=20, shots=100, seed=1)
    >>> counts = qml.execute(list(circuits.tapes()), qml.device("default.qubit", seed=1))
    >>> round(circuits.combine(counts, order="pennylane").value)
    -1
    """

    def __init__(
        self,
        program: Program,
        *,
        samples: int | Sequence[int] | None = None,
        shots: int | Literal["auto"],
        mitigate: bool = False,
        seed: int | None = None,
        steps: int | None = None,
        scales: Sequence[int] | None = None,
        design: str | None = None,
        budget: Budget | int | None = None,
        min_shots: int | None = None,
        max_shots: int | None = None,
        max_gates: int | None = None,
    ) -> None:
        settings = chosen_schedule(program, None, steps=steps, scales=scales, samples=samples)
        checked = checked_shots(shots) or checks.integer("shots", shots)
        record = None if design in (None, EARLIER) else circuit_designs.from_text(design)
        if settings.samples is None and checked != "auto" and budget is None and not record:
            raise ValueError("samples must be given, or a budget, since no pilot can run; got None")
        limits = checked_limits(min_shots, max_shots, max_gates, checked, record)
        self._record, self._sizes = record, ExportSizes(limits, budget, record)
        self.seed = checked_seed(record["seed"] if record and seed is None else seed)

        self._readout = readout_for(program, settings, checked).in_advance()
        program = self._readout.program
        if design is None:
            self._readout.require_few_results(has_intervals=True)
        if checks.flag("mitigate", mitigate):
            self._readout = MitigatedReadout.of(self._readout)
        if design is not None:
            self._readout = replace(self._readout, conventions=conventions_of(record or {}))
        if design == EARLIER:
            program = with_first_rounding(program, old_molecules=True)
        if record:
            _require_the_same_kind(record, mitigate, checked)
        self._export = self._exported(program)
        if record:
            for key, own in self._identity().items():
                if record[key] != own:
                    raise ValueError(f"design was made with the {key} {record[key]}, got {own}")
        depth = self._export.plan.depth(max(self._export.plan.scales))
        limits.require_gates(limits.counted_gates(depth, self._most_gates), _MAX_GATES)
        self._sizes.check(self._export.use)

    def _exported(self, program: Program) -> Export:
        """The program's circuits, as they were when the design was made if there is one."""

        def build(candidate: Program) -> tuple[Plan, Job]:
            readout = replace(self._readout, program=candidate)
            return readout.build(numbered_wires(candidate), self.seed, None)

        if record := self._record:
            found = recognised(program, Stored(record["program"], record["design"], True), build)
        else:
            found = build(program)
        if found is None:
            raise ValueError(
                "design must be of this program's circuits, got another program's"
                + refusal_advice(program)
            )
        plan, job = replace(found[0], may_be_noisy=True), found[1].within(self._sizes.limits)
        self._readout = replace(self._readout, program=plan.whole)
        return self._readout.export(plan, job, self._sizes)

    def _most_gates(self) -> int:
        """Among each batch's first circuits. The others are checked as they are written."""
        firsts = [batch._replace(size=1) for batch in self._export.batches]
        return max(_gates_in(tape) for batch in firsts for tape in self._export.job.tapes(batch))

    def _identity(self) -> dict[str, Any]:
        batches = [[batch.scale, batch.size] for batch in self._export.batches]
        return {"seed": self.seed, "steps": self._export.job.steps, "scales and samples": batches}

    @cached_property
    def design(self) -> str:
        """One line of JSON that records what these circuits were made from."""
        if self._record:
            return circuit_designs.to_text(self._record)
        export = self._export
        made: dict[str, Any] = {
            "program": export.job.record(),
            "design": designs.design_of(export.plan),
            "centred": export.plan.conventions.is_centred,
        }
        if self._readout.shots == "auto":
            made["shot range"] = self._sizes.limits[:2]
        return circuit_designs.to_text(self._identity() | made | export.record)

    def __len__(self) -> int:
        if self._export.use.tapes > sys.maxsize:
            self._require_exportable()
        return int(self._export.use.tapes)

    def _require_exportable(self) -> None:
        if self._export.use.tapes > MOST_LISTED_TAPES:
            cause, remedy = f"error={self._readout.program.error:g} needs", "loosen error"
            if (samples := self._readout.settings.samples) is not None:
                cause, remedy = f"samples={samples} make", "give fewer"
            raise TooLargeError(
                f"{cause} {size_in_all(*self._export.use)}, and at most {MOST_LISTED_TAPES:,} "
                f"circuits can be exported; {remedy}"
            )

    @property
    def shots(self) -> list[int]:
        """The shots of each tape, in the tapes' order. OpenQASM has no place for them.

        Raises:
            TooLargeError: If there are more than ten million tapes.
        """
        self._require_exportable()
        return self._export.shots

    def tapes(self) -> Iterator[QuantumScript]:
        """Write the circuits one at a time.

        Yields:
            A tape for each circuit, which has its shots and measures the counts of all wires.

        Raises:
            TooLargeError: On iteration, if there are more than ten million tapes, or if one has
                more than ``max_gates``.
        """
        self._require_exportable()
        for batch in self._export.batches:
            for tape in self._export.job.tapes(batch):
                self._sizes.limits.require_gates(_gates_in(tape), _MAX_GATES)
                yield tape

    def qasm(self) -> Iterator[str]:
        """Write the circuits in OpenQASM 2, one at a time and in the tapes' order.

        Yields:
            The text of each circuit, where wire k is ``q[k]`` and is measured into ``c[k]``. It
            ends with the design, as a comment.

        Raises:
            TooLargeError: On iteration, if there are more than ten million circuits, or if one has
                more than ``max_gates``.
        """
        wires = qml.wires.Wires(self._export.job.observables.wires)
        for tape in self.tapes():
            if self._export.job.is_mitigated:
                yield "\n".join([*qasm_lines(tape, len(wires)), f"// {self.design}\n"])
            else:
                gates = qml.to_openqasm(tape, wires=wires, rotations=False, measure_all=True)
                # OpenQASM 2 wants a point in every real number.
                gates = re.sub(r"(?<![.\d])(\d+)(e[+-]\d+)", r"\1.0\2", gates)
                yield f"{gates}// {self.design}\n"

    def combine(self, counts: Iterable[Mapping[str, int]], *, order: str) -> Estimates:
        """Turn the circuits' measured counts into the program's estimate.

        Args:
            counts: One dictionary for each tape, in the tapes' order. It maps strings with a bit
                for every wire to how often they were measured.
            order: ``"pennylane"`` if a key's leftmost bit is wire 0, ``"qiskit"`` if its rightmost
                is. There is no default, since the wrong one would give a wrong value unnoticed.

        Returns:
            An :class:`Estimate`, or a list, a dict or an array of them, as from :func:`estimate`.

        Raises:
            TypeError: If an entry of ``counts`` is no dictionary.
            ValueError: If ``order`` is unknown, the entries are too few or too many, one is
                malformed or has no shots, or the tapes or the bits are visibly in another order.

        Warns:
            RQSVTWarning: If the counts suggest that a simulator had one seed for all tapes. Its
                subclasses say why the error was missed, as they do for :func:`estimate`.
        """
        checks.one_of("order", order, "pennylane", "qiskit")
        results = [self._checked(index, each, order) for index, each in enumerate(counts)]
        source = self._export
        if not self._record and not self._sizes.budget:  # No earlier release took a budget.
            source = self._readout.source_of(results, source, self._sizes)
        if len(results) != source.use.tapes:
            raise ValueError(
                f"counts must have one entry for each of {len(self)} tapes, got {len(results)}"
            )
        totals, planned = [sum(tape.values()) for tape in results], source.shots
        if totals != planned and sorted(totals) == sorted(planned):
            raise ValueError(
                "counts must be in the order of the tapes, but their shots show that they are "
                "shuffled; file names such as 1, 10, 2 sort like that"
            )
        if source.has_reversed_bits(results):
            raise ValueError(
                f"order must be that of the counts' bits, got {order!r}; the circuits that "
                "measure the read-out show that it is the other one"
            )
        run = RunRecord(self.seed, OFFLINE, self._readout.shots, len(results), sum(totals))
        estimates = source.combine(results, run)
        if self._export.job.removes_luck and not source.job.removes_luck:
            estimates = with_note(estimates, _PLAIN_SUM)
        if has_warning(estimates, REPEATED_SHOT_NOISE):
            return estimates
        if repeats_beyond_chance(results):
            return with_warning(estimates, _REPEATED_COUNTS)
        return estimates if source.shows_repeated_noise else with_note(estimates, _UNCHECKED_SEEDS)

    def _checked(self, index: int, counts: object, order: str) -> dict[str, int]:
        width = len(self._export.job.observables.wires)
        if not isinstance(counts, Mapping):
            raise TypeError(f"counts[{index}] must be a dictionary, got {checks.brief(counts)}")
        checked = {}
        for key, tally in counts.items():
            if not isinstance(key, str) or len(key) != width or set(key) - set("01"):
                raise ValueError(
                    f"the keys of counts[{index}] must be strings of {width} bits, got {key!r}"
                )
            bits = key[::-1] if order == "qiskit" else key
            checked[bits] = checks.integer(f"counts[{index}][{key!r}]", tally, 0)
        if not sum(checked.values()):
            raise ValueError(
                f"counts[{index}] must hold at least one shot, got {checks.brief(counts)}"
            )
        return checked


def _require_the_same_kind(record: dict[str, Any], mitigate: bool, shots: ShotsLike) -> None:
    if mitigate != ("mitigation" in record):
        raise ValueError(f"design was made with mitigate={not mitigate}, got {mitigate}")
    is_auto = "shot table" in record or "shot range" in record
    if not mitigate and is_auto != (shots == "auto"):
        made_with = "'auto'" if is_auto else "a number of shots"
        raise ValueError(f"design was made with {made_with}, got shots={shots!r}")


def _gates_in(tape: QuantumScript) -> int:
    return sum(gate.name != "Barrier" for gate in tape.operations)
