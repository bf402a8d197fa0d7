"""A program's circuits for running elsewhere, and their counts combined afterwards."""

import copy
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, Literal

import pennylane as qml
from pennylane.tape import QuantumScript

from pl_rqsvt.errors import RQSVTWarning, TooLargeError, warn
from pl_rqsvt.extrapolation.statistics import FEWEST_TO_SHOW_REPEATS
from pl_rqsvt.hamiltonians.sampling import checked_seed
from pl_rqsvt.measurement.repeated_counts import repeats_beyond_chance
from pl_rqsvt.mitigation.machines import numbered_experiment
from pl_rqsvt.mitigation.offline import OfflineRun, qasm_lines
from pl_rqsvt.mitigation.orders import OrderRules
from pl_rqsvt.planning.plan import Plan, chosen_schedule, make_plan
from pl_rqsvt.program import Program, changed
from pl_rqsvt.readouts.means.report import REPEATED_SHOT_NOISE, RunRecord, conclude
from pl_rqsvt.readouts.means.shared_shots import tape_shots, with_shot_table
from pl_rqsvt.readouts.means.shot_tables import ShotTable
from pl_rqsvt.readouts.phase.interval import PhasePlan
from pl_rqsvt.readouts.phase.jobs import PhaseJob
from pl_rqsvt.readouts.phase.level_fit import readout_of
from pl_rqsvt.readouts.phase.report import conclude_energy
from pl_rqsvt.readouts.phase.strategy import settings_of, signal_of
from pl_rqsvt.results.estimate import OFFLINE, Estimates
from pl_rqsvt.results.remarks import has_warning, with_note, with_warning
from pl_rqsvt.running.budget import Budget, size_in_all
from pl_rqsvt.running.jobs import MOST_LISTED_TAPES, Job, make_job
from pl_rqsvt.running.long_series import require_short_series
from pl_rqsvt.running.targets import checked_shots
from pl_rqsvt.storage import circuit_designs, designs
from pl_rqsvt.storage.bases import favours
from pl_rqsvt.storage.recognition import Stored, has_a_molecule, recognised, refusal_advice
from pl_rqsvt.storage.restoring import with_first_rounding
from pl_rqsvt.support import checks
from pl_rqsvt.verbs.export_sizes import ExportSizes, by_scale, checked_limits

_EARLIER = "earlier"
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
        samples: Random circuits at each scale. Each gives one tape for each commuting group.
            With ``shots="auto"`` or a budget they may be left out, and are then predicted.
        shots: For each tape; or ``"auto"``, which shares out as many as the program's error is
            predicted to need. Identical circuits then come once. Run each tape with its own
            ``shots``.
        mitigate: Adds twirls, folds and circuits that measure the noise, so that ``combine`` covers
            it. ``samples`` are then the twirls of each circuit. Keep the barriers when you compile.
        seed: Names the circuits. By default the design's.
        design: The text of an earlier object's ``.design``, or any one of its QASM programs.
            ``"earlier"`` stands for a design of the first two releases that was not kept.
        budget: A :class:`Budget` or a number of circuits. Fewer circuits each take more shots. It
            warns if the program's error is then out of reach, and refuses if no design fits.
        min_shots: The fewest that the machine takes for a circuit. By default the design's, or 1.
        max_shots: The most. By default the design's, or 100,000 under ``"auto"``.
        max_gates: The most in a circuit, which is refused if it has more. They are counted as they
            are exported, and a machine's compiler may make several of one.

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
        record = None if design in (None, _EARLIER) else circuit_designs.from_text(design)
        if settings.samples is None and checked != "auto" and budget is None and not record:
            raise ValueError("samples must be given, or a budget, since no pilot can run; got None")
        self._limits = checked_limits(min_shots, max_shots, max_gates, checked, record)
        self._sizes = ExportSizes(self._limits, budget, record)
        if design is None:
            require_short_series(program, has_intervals=True)
        if design == _EARLIER:
            program = with_first_rounding(program, old_molecules=True)
        self.seed = checked_seed(record["seed"] if record and seed is None else seed)
        if record and checks.flag("mitigate", mitigate) != ("mitigation" in record):
            raise ValueError(f"design was made with mitigate={not mitigate}, got {mitigate}")
        if record and not mitigate and (checked == "auto") != ("shot table" in record):
            made_with = "'auto'" if "shot table" in record else "a number of shots"
            raise ValueError(f"design was made with {made_with}, got shots={shots!r}")
        # Counts keep the value that the release which made their circuits gave them.
        is_centred = record.get("centred", False) if record else design != _EARLIER
        self._record = record
        self._table: ShotTable | None = None
        self._phase: PhasePlan | None = None
        self._mitigated: OfflineRun | None = None

        def build(candidate: Program) -> tuple[Plan, Job]:
            if checks.flag("mitigate", mitigate):
                experiment = numbered_experiment(candidate, settings)
                twirls = record["mitigation"] if record else None
                rules = OrderRules(checked, self._limits)
                self._mitigated = OfflineRun(
                    experiment, self.seed, rules, self._sizes.allowed, twirls
                )
                return experiment.plan, self._mitigated.job.plain
            if readout := readout_of(candidate):
                phase = PhasePlan.of(candidate, readout, settings, checked).on_noisy_device()
                self._phase = self._sizes.with_shots_per_circuit(phase)
                labels = {wire: place for place, wire in enumerate(candidate.wires)}
                return self._phase.series, PhaseJob.of(self._phase, labels, self.seed)
            return self._with_job(make_plan(candidate, settings, checked, is_centred=is_centred))

        if record:
            found = recognised(program, Stored(record["program"], record["design"], True), build)
            if found is None:
                raise ValueError(
                    "design must be of this program's circuits, got another program's"
                    + refusal_advice(program)
                )
            self._adopt(*found)
            self._require_the_same(record, **self._identity())
        else:
            self._adopt(*build(program))
        self._require_the_limits()

    def _require_the_limits(self) -> None:
        depth = self._plan.depth(max(self._plan.scales))
        self._limits.require_gates(self._limits.counted_gates(depth, self._most_gates), _MAX_GATES)
        is_shaped = self._sizes.budget and not self._record and self._plan.settings.samples is None
        if self._mitigated and is_shaped:
            self._sizes.kept_share = self._mitigated.kept_share
        self._sizes.check_the_budget(self._job, self._batches)

    def _most_gates(self) -> int:
        """Among each batch's first circuits. The others are checked as they are written."""
        firsts = [batch._replace(size=1) for batch in self._batches]
        return max(_gates_in(tape) for batch in firsts for tape in self._job.tapes(batch))

    def _with_job(self, plan: Plan) -> tuple[Plan, Job]:
        labels = {wire: place for place, wire in enumerate(plan.program.wires)}
        return replace(plan, may_be_noisy=True), make_job(plan, labels, self.seed)

    def _adopt(self, plan: Plan, job: Job) -> None:
        job = job.within(self._limits)
        if self._mitigated:
            self._plan, self._batches = plan, self._mitigated.batches
            self._job: Job = self._mitigated.job
            return
        if self._phase:
            self._plan, self._job, self._batches = (
                plan,
                job,
                self._sizes.phase_batches(self._phase, job),
            )
            return
        if plan.shots == "auto":
            self._table = self._sizes.shot_table(plan, job)
            plan = replace(plan, shot_noise=self._table.noise)
            job = with_shot_table(job, self._table, plan.draws_nothing)
        if plan.samples is None:
            plan = replace(plan, samples=self._sizes.samples(plan, job))
        self._plan, self._job = plan, job
        self._batches = by_scale(plan, plan.samples or ())

    def _identity(self) -> dict[str, Any]:
        batches = [[batch.scale, batch.size] for batch in self._batches]
        return {"seed": self.seed, "steps": self._job.steps, "scales and samples": batches}

    @staticmethod
    def _require_the_same(record: dict[str, Any], **settings: Any) -> None:
        for key, own in settings.items():
            if record[key] != own:
                raise ValueError(f"design was made with the {key} {record[key]}, got {own}")

    @cached_property
    def design(self) -> str:
        """One line of JSON that records what these circuits were made from."""
        if self._record:
            return circuit_designs.to_text(self._record)
        made: dict[str, Any] = {
            "program": self._job.record(),
            "design": designs.design_of(self._plan),
        }
        made["centred"] = self._plan.is_centred
        if self._job.asked_shots == "auto":
            made["shot range"] = self._limits[:2]
        if self._phase and self._phase.chooses_shots_per_circuit:
            made["shots per circuit"] = self._phase.shots_per_circuit
        if self._mitigated:
            made["mitigation"] = self._mitigated.record
        elif self._table:
            made["shot table"] = self._table.record()
        elif self._job.asked_shots == "auto":
            made["shot table"] = None  # An energy's shots follow from its samples.
        return circuit_designs.to_text({**self._identity(), **made})

    def __len__(self) -> int:
        if self._tape_count > sys.maxsize:
            self._require_exportable()
        return self._tape_count

    @property
    def _tape_count(self) -> int:
        return sum(self._job.tapes_in(batch) for batch in self._batches)

    def _require_exportable(self) -> None:
        if self._tape_count > MOST_LISTED_TAPES:
            size = size_in_all(self._tape_count, sum(map(self._job.shots_in, self._batches)))
            cause, remedy = f"error={self._plan.whole.error:g} needs", "loosen error"
            if self._plan.settings.samples is not None:
                cause, remedy = f"samples={self._plan.settings.samples} make", "give fewer"
            raise TooLargeError(
                f"{cause} {size}, and at most {MOST_LISTED_TAPES:,} circuits can be exported; "
                f"{remedy}"
            )

    @property
    def shots(self) -> list[int]:
        """The shots of each tape, in the tapes' order. OpenQASM has no place for them."""
        self._require_exportable()
        if self._mitigated:
            return [
                each.shots for each in self._mitigated.job.orders for _ in range(2 * each.pairs)
            ]
        return [shots for batch in self._batches for shots in tape_shots(self._job, batch)]

    def tapes(self) -> Iterator[QuantumScript]:
        """One at a time, each measuring the counts of all wires."""
        self._require_exportable()
        for batch in self._batches:
            for tape in self._job.tapes(batch):
                self._limits.require_gates(_gates_in(tape), _MAX_GATES)
                yield tape

    def qasm(self) -> Iterator[str]:
        """The same in OpenQASM 2, where wire k is ``q[k]`` and is measured into ``c[k]``.

        Each ends with the design, as a comment.
        """
        wires = qml.wires.Wires(self._job.observables.wires)
        for tape in self.tapes():
            if self._mitigated:
                yield "\n".join([*qasm_lines(tape, len(wires)), f"// {self.design}\n"])
                continue
            gates = qml.to_openqasm(tape, wires=wires, rotations=False, measure_all=True)
            # OpenQASM 2 wants a point in every real number.
            gates = re.sub(r"(?<![.\d])(\d+)(e[+-]\d+)", r"\1.0\2", gates)
            yield f"{gates}// {self.design}\n"

    def combine(self, counts: Iterable[Mapping[str, int]], *, order: str) -> Estimates:
        """The estimate from one dictionary of counts for each tape, in the tapes' order.

        Args:
            order: ``"pennylane"`` if a key's leftmost bit is wire 0, ``"qiskit"`` if its rightmost
                is. There is no default, since the wrong one would give a wrong value unnoticed.
        """
        checks.one_of("order", order, "pennylane", "qiskit")
        results = [self._checked(index, each, order) for index, each in enumerate(counts)]
        source = self._source_of(results)
        if len(results) != len(source):
            raise ValueError(
                f"counts must have one entry for each of {len(self)} tapes, got {len(results)}"
            )
        totals = [sum(tape.values()) for tape in results]
        if totals != (planned := source.shots) and sorted(totals) == sorted(planned):
            raise ValueError(
                "counts must be in the order of the tapes, but their shots show that they are "
                "shuffled; file names such as 1, 10, 2 sort like that"
            )
        run = RunRecord(self.seed, OFFLINE, source._job.asked_shots, len(source), sum(totals))
        if self._mitigated and self._mitigated.has_reversed_bits(results):
            raise ValueError(
                f"order must be that of the counts' bits, got {order!r}; the circuits that "
                "measure the read-out show that it is the other one"
            )
        estimates, repeats_shot_noise = source._concluded(results, run)
        if self._job.removes_luck and not source._job.removes_luck:
            estimates = with_note(estimates, _PLAIN_SUM)
        if repeats_shot_noise:
            return estimates
        if repeats_beyond_chance(results):
            return with_warning(estimates, _REPEATED_COUNTS)
        return estimates if source._shows_repeated_noise else with_note(estimates, _UNCHECKED_SEEDS)

    def _concluded(self, results: list[dict[str, int]], run: RunRecord) -> tuple[Estimates, bool]:
        """The estimates, and whether they have warned already that the shot noise repeats."""
        if self._mitigated:
            return self._mitigated.combine(results, run), False
        job, waiting = self._job, iter(results)
        moments = [
            job.moments_in(batch, list(islice(waiting, job.tapes_in(batch))))
            for batch in self._batches
        ]
        confidence = self._plan.program.confidence
        if self._phase:
            by_setting = dict(zip(settings_of(self._phase).values(), moments, strict=True))
            signal = signal_of(self._phase, by_setting)
            return conclude_energy(self._phase, signal, confidence, run), False
        estimates = conclude(self._plan, moments, confidence, run)
        return estimates, has_warning(estimates, REPEATED_SHOT_NOISE)

    @property
    def _shows_repeated_noise(self) -> bool:
        """Whether a seed that all tapes share would show in the spread between the circuits."""
        is_plain = not (self._phase or self._mitigated or self._table)
        return is_plain and min(batch.size for batch in self._batches) >= FEWEST_TO_SHOW_REPEATS

    def _source_of(self, counts: list[dict[str, int]]) -> "Circuits":
        """These circuits, or an earlier release's. Without a design, counts may be of either."""
        if self._record or self._sizes.budget:  # No earlier release took a budget.
            return self
        if self._mitigated:
            earlier = copy.copy(self)
            earlier._mitigated = self._mitigated.without_layers()
            earlier._adopt(self._plan, self._job)
            return earlier if len(earlier) == len(counts) else self
        if self._phase or self._table:
            return self
        return self._uncentred()._likeliest_source(counts)

    def _uncentred(self) -> "Circuits":
        """With the earlier releases' estimator, since counts without a design may be theirs."""
        other = copy.copy(self)
        other._adopt(*self._with_job(replace(self._plan, is_centred=False)))
        return other

    def _likeliest_source(self, counts: list[dict[str, int]]) -> "Circuits":
        """These circuits, or release 0.1's for the same call. Counts do not say which they are of.

        As many tapes mean the same extrapolation weights, and so the same value. Only the bound on
        the polynomial can then differ, and the worse one is taken if a fixed degree made it large.
        """
        program, tapes = self._plan.whole, len(counts)
        if has_a_molecule(program) and (old := self._with_the_old_molecule(counts)) is not None:
            return old
        if (earlier := designs.as_released(program)) is None:
            return self
        if (released := self._made_of(earlier)) is None:
            return self
        if len(released) != tapes or len(self) != tapes:
            return released if len(released) == tapes else self
        if (earlier.design_error or 0) <= max(program.design_error or 0, program.error / 5):
            return self
        note = "the counts may be of release 0.1's filter, whose bound this is; pass design= if not"
        noted = changed(earlier, notes=(*earlier.notes, note))
        released._plan = replace(released._plan, program=noted)
        return released

    def _with_the_old_molecule(self, counts: list[dict[str, int]]) -> "Circuits | None":
        """An earlier release's circuits, if its molecule differs and they fit the counts better."""
        old = self._made_of(with_first_rounding(self._plan.whole, old_molecules=True))
        if old is None:
            return None
        own, other = self._job.fingerprint(), old._job.fingerprint()
        is_same = own.structure == other.structure and own.distance(other.record) < 1e-5
        if is_same and self._job.observables.bases == old._job.observables.bases:
            return None
        if len(old := old._likeliest_source(counts)) != len(counts):
            return None
        ours, theirs = self._job.observables.bases, old._job.observables.bases
        if len(self) != len(counts) or favours(counts, theirs, ours):
            return old
        if favours(counts, ours, theirs):
            return None
        warn(
            "these counts are taken to be of this release's circuits, though earlier releases made "
            f"others for this molecule. Pass the circuits' design, or design={_EARLIER!r}",
            RQSVTWarning,
        )
        return None

    def _made_of(self, program: Program) -> "Circuits | None":
        try:
            plan = make_plan(program, self._plan.settings, self._plan.shots, is_centred=False)
        except ValueError:  # The samples were given for another number of scales.
            return None
        other = copy.copy(self)
        other._adopt(*self._with_job(plan))
        return other

    def _checked(self, index: int, counts: object, order: str) -> dict[str, int]:
        width = len(self._job.observables.wires)
        if not isinstance(counts, Mapping):
            raise TypeError(f"counts[{index}] must be a dictionary, got {checks.brief(counts)}")
        checked = {}
        for key, tally in counts.items():
            if not isinstance(key, str) or len(key) != width or set(key) - set("01"):
                raise ValueError(
                    f"the keys of counts[{index}] must be strings of {width} bits, got {key!r}"
                )
            checked[key[::-1] if order == "qiskit" else key] = checks.integer(
                f"counts[{index}][{key!r}]", tally, 0
            )
        if not sum(checked.values()):
            raise ValueError(
                f"counts[{index}] must hold at least one shot, got {checks.brief(counts)}"
            )
        return checked


def _gates_in(tape: QuantumScript) -> int:
    return sum(gate.name != "Barrier" for gate in tape.operations)
