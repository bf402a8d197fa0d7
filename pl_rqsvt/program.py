"""The ``Program`` value, which every application returns and every verb takes."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.hamiltonians.conversion import align_cirq_qubits, natural_order
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.polynomials.lorentzian import LorentzianTransform
from pl_rqsvt.support import checks, several
from pl_rqsvt.support.display import Drawing, Table
from pl_rqsvt.templates.base import RandomOperation, constant
from pl_rqsvt.templates.gates import checked_postselection
from pl_rqsvt.templates.nesting import unwrap_random_operations
from pl_rqsvt.templates.partial import EvolutionLike


@dataclass(frozen=True)
class Deferred:
    """Angles that are solved for when first read, so that counting gates never needs them."""

    shape: tuple[int, ...]
    solve: Callable[[], np.ndarray]

    @cached_property
    def solved(self) -> np.ndarray:
        return self.solve()


class PlotTarget(NamedTuple):
    """For pictures: what the polynomial should be at some points, and where the state lies.

    If ``filters_null_space``, the points are singular values, of which the filter keeps only 0.
    """

    points: np.ndarray
    target: np.ndarray
    levels: tuple[np.ndarray, np.ndarray] | None = None
    filters_null_space: bool = False


class Design(NamedTuple):
    """A circuit's settings, with the angles and the design error that a program has under them."""

    settings: Mapping[str, Any]
    angles: np.ndarray
    design_error: float


@dataclass(frozen=True, eq=False)
class DesignedCircuit:
    """An application's circuit, with what its design chose held apart from what was asked.

    Attributes:
        function: A quantum function of the angles and the ``settings``.
        settings: Plain numbers, so that a file can record them.
        call_key: What the user asked for: the application's name, followed by the arguments that
            define the problem, such as the Hamiltonian, the state and the error. It holds nothing
            that the library chose. A checkpoint stores its fingerprint, and so recognises the same
            call even if a later release would design another circuit for it.
        info: What an evolution method needs to design the circuit anew.
        released: Gives the program that release 0.1 made of the same call, if it differs.
        variance_model: Predicts the variance between circuits, if the application can.
        evolution: The argument that the steps were designed for.
        plot_target: What ``plot_filter`` draws beside the polynomial.
        polynomial: Takes the arguments of ``function``, and makes the polynomial's operation alone.
        redesign: Designs the program for another evolution, if that changes more than the steps.
        readout: The subclass of ``readouts.base.Readout`` that turns the circuits' results into the
            value, unless those are means. Any circuit may carry one under this name.
        transform: For a read-out that sums a series of times to frequencies.
        alternative: Another design for the same call, which the read-out may run instead.
    """

    function: Callable[..., Any]
    settings: Mapping[str, Any]
    call_key: tuple
    info: ProblemInfo
    released: Callable[[], "Program"] | None = None
    variance_model: VarianceModel | None = None
    evolution: EvolutionLike = "qdrift"
    plot_target: PlotTarget | None = None
    polynomial: Callable[..., RandomOperation] | None = None
    redesign: Callable[["Program", EvolutionLike], "Program"] | None = None
    readout: type | None = None
    transform: LorentzianTransform | None = None
    alternative: Design | None = None

    def __call__(self, angles: Tensor) -> None:
        self.function(angles, **self.settings)


class _Angles:
    """The descriptor behind ``Program.angles``: it checks them, and solves for deferred ones."""

    def __set__(self, program: Any, value: Any) -> None:
        if not isinstance(value, Deferred):
            value = checks.finite_array("angles", constant(value))
            if np.iscomplexobj(value):
                raise ValueError(f"angles must be real, got {checks.brief(value)}")
            value.flags.writeable = False
        vars(program)["angles"] = value

    def __get__(self, program: Any, _: type) -> Any:
        if program is None:
            raise AttributeError("angles has no default")
        if isinstance(vars(program)["angles"], Deferred):
            self.__set__(program, vars(program)["angles"].solved)
        return vars(program)["angles"]


_CIRCUIT_FIELDS = ("circuit", "angles", "postselect", "selector", "series")
_VALUE_FIELDS = (*_CIRCUIT_FIELDS, "observable", "normalize", "factor")
_DESIGN_FIELDS = (*_VALUE_FIELDS, "design_error", "min_success", "promises", "notes")


class _FrozenMapping(dict):
    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a Program is frozen; use dataclasses.replace")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple:
        return type(self), (dict(self),)


@dataclass(frozen=True, eq=False, repr=False)
class Program:
    """The value factor·⟨Π⊗O⟩/⟨Π⟩ after a circuit with exact evolutions, wanted within ``error``.

    The applications return one, and every verb takes one.

    Attributes:
        circuit: A quantum function of the angles. It prepares the state and measures nothing.
        angles: What :func:`tune` may change.
        observable: O, kept as a :class:`PauliSum`. A list or a dict of them shares the circuits,
            and :func:`estimate` and :func:`ideal` then return a list or a dict.
        error: Absolute, in the observable's units.
        postselect: Π, as the bit that each of some wires must hold.
        normalize: Whether to divide by ⟨Π⟩.
        factor: Takes the result to the user's units.
        selector: A wire whose X joins Π, for the direct method's two draws.
        series: Whether each row of the angles makes a circuit of its own. Each observable then
            has a list of results. The row of the largest norm should make the deepest circuit.
        schedule: Steps, scales and samples that are fixed by hand.
        confidence: The share of runs whose interval should hold the answer.
        design_error: A bound on how far the exact circuit is from the answer that is wanted.
            ``None`` claims no bound, and the interval then covers the circuit's own value.
        min_success: The least ⟨Π⟩ that the promises allow.
        promises: The gap, overlap and so on that the design relied on.
        notes: What the user should know, such as which promises were computed classically.
        wires: All the wires. By default, those of the circuit and of what is measured.
        designed: Leave it out. It remembers what the two bounds were made for, so that
            ``dataclasses.replace`` drops them when the circuit or the observable changes.

    >>> import pl_rqsvt as rq
    >>> def circuit(angles):
    ...     qml.RY(angles[0], 0)
    ...     rq.QDriftEvolution(qml.X(0) + qml.Z(0), 0.5, steps=1)
    >>> round(rq.ideal(Program(circuit, [0.3], qml.Z(0), error=0.01)), 4)
    0.6769
    """

    circuit: Callable[[Any], Any]
    angles: Tensor = _Angles()
    observable: Any  # type: ignore[misc]  # The descriptor above is not a default.
    _: KW_ONLY
    error: float
    postselect: Mapping[Hashable, int] = field(default_factory=dict)
    normalize: bool = True
    factor: float = 1.0
    selector: Hashable | None = None
    series: bool = False
    schedule: Schedule = field(default_factory=Schedule)
    confidence: float = 0.95
    design_error: float | None = 0.0
    min_success: float | None = None
    promises: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    wires: Any = None
    designed: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if not callable(self.circuit):
            raise TypeError(f"circuit must be a quantum function, got {checks.brief(self.circuit)}")
        if not isinstance(self.schedule, Schedule):
            raise TypeError(f"schedule must be a Schedule, got {checks.brief(self.schedule)}")
        postselect = checked_postselection(self.postselect)
        flags = [*postselect] if self.selector is None else [*postselect, self.selector]
        observable = several.converted(
            self.observable,
            lambda each: as_pauli_sum("observable", align_cirq_qubits("observable", each, None)),
        )
        measured = Wires.all_wires([each.wires for each in several.listed(observable)])
        if len(set(flags)) < len(flags) or set(flags) & set(measured):
            raise ValueError(
                f"postselect and selector must not share a wire with each other or with the "
                f"observable's {list(measured)}, got {flags}"
            )
        if checks.flag("series", self.series) and not (self.angles.ndim and len(self.angles)):
            raise ValueError(f"a series needs a row of angles or more, got {self.angles!r}")
        if several.is_several(observable) and not several.is_array(observable):
            observable = (_FrozenMapping if isinstance(observable, dict) else tuple)(observable)
        used = [*Wires.all_wires([each.wires for each in self.outline()]), *measured, *flags]
        wires = natural_order(used) if self.wires is None else Wires(self.wires)
        if not set(used) <= set(wires):
            raise ValueError(f"wires must include {list(natural_order(used))}, got {list(wires)}")
        settled = {
            "observable": observable,
            "error": checks.positive("error", self.error),
            "postselect": _FrozenMapping(postselect),
            "normalize": checks.flag("normalize", self.normalize),
            "factor": checks.positive("factor", self.factor),
            "confidence": checks.fraction("confidence", self.confidence, allow_one=False),
            "promises": _FrozenMapping(self.promises),
            "notes": tuple(self.notes),
            "wires": wires,
        }
        if self.design_error is not None and not self.design_error >= 0:
            raise ValueError(f"design_error must not be negative, got {self.design_error}")
        if self.min_success is not None:
            settled["min_success"] = checks.fraction("min_success", self.min_success)
        vars(self).update(settled)
        if self.designed is None:
            vars(self)["designed"] = _FrozenMapping({k: vars(self)[k] for k in _DESIGN_FIELDS})
        else:
            vars(self).update(self._outdated_bounds(self.designed))

    def _outdated_bounds(self, designed: Mapping[str, Any]) -> dict[str, Any]:
        """The fields to reset, since ``dataclasses.replace`` changed what they were made for."""
        altered, dropped = alterations(self), dict[str, Any]()
        if altered.keys() & _CIRCUIT_FIELDS and "min_success" not in altered:
            dropped["min_success"] = None
        # A program of one's own with no design error asks for its circuit's value, whatever it is.
        has_claim = self.design_error or isinstance(designed["circuit"], DesignedCircuit)
        is_inherited = self.design_error is not None and "design_error" not in altered
        names = [name for name in _VALUE_FIELDS if name in altered]
        if has_claim and is_inherited and names:
            dropped |= {"design_error": None, "notes": (*self.notes, _unbounded_note(names))}
        return dropped

    def with_angles(self, angles: Tensor) -> "Program":
        """The same circuit with other angles, and no claim on the design's error.

        The interval of an estimate then covers this circuit's own value.
        """
        self._check_shape(angles)
        note = () if self.design_error is None else (_unbounded_note(["angles"]),)
        return changed(
            self, angles=angles, design_error=None, min_success=None, notes=self.notes + note
        )

    def _check_shape(self, angles: Tensor) -> None:
        own = vars(self)["angles"].shape
        if tuple(qml.math.shape(angles)) != own:
            raise ValueError(f"angles must have shape {own}, got {tuple(qml.math.shape(angles))}")

    def operation(self, angles: Tensor = None) -> Operator:
        """The designed polynomial alone, as an operation to follow one's own state in a QNode.

        It prepares no state and amplifies nothing. The polynomial has acted where the wires of
        ``postselect`` hold their bits, and those wires must start in 0. For the direct method,
        measure the X of ``selector`` as well. The operation has the steps of scale 1, so put the
        QNode under :func:`extrapolate` with the scales of :func:`resources`.

        Args:
            angles: They may be trainable. By default, the program's own.

        >>> import pl_rqsvt as rq
        >>> program = rq.ground_state(-qml.X(0) - qml.Z(0), [0], error=0.01, evolution="trotter")
        >>> program.operation().name, dict(program.postselect)
        ('GQSPTrotter', {1: 0})
        """
        circuit = self.circuit
        if not isinstance(circuit, DesignedCircuit) or circuit.polynomial is None:
            origin = circuit.call_key[0] if isinstance(circuit, DesignedCircuit) else "your circuit"
            raise ValueError(
                "operation() needs a program that applies one polynomial, from ground_state, "
                'linear_system(method="polynomial") or matrix_function of a state that is no '
                f"Program; got one from {origin}. operations() lists any program's whole circuit"
            )
        angles = self.angles if angles is None else angles
        self._check_shape(angles)
        with qml.QueuingManager.stop_recording():
            operation = circuit.polynomial(angles, **circuit.settings)
        steps = 1 if self.schedule.provable else self.schedule.steps
        return operation.rescaled(1, steps).queue()

    def operations(self, angles: Tensor = None) -> list[Operator]:
        """The circuit's operations, at the program's own angles unless others are given.

        For a series, they are those of its deepest circuit.
        """
        angles = self.angles if angles is None else angles
        self._check_shape(angles)
        with qml.QueuingManager.stop_recording():
            row = angles[_deepest_row(self)] if self.series else angles
            tape = qml.tape.make_qscript(self.circuit)(row)
        if tape.measurements:
            raise ValueError(f"circuit must measure nothing, got {checks.brief(tape.measurements)}")
        return unwrap_random_operations(tape.operations)

    def outline(self) -> list[Operator]:
        """The operations, with stand-ins for angles that have not been solved for yet."""
        angles = vars(self)["angles"]
        return self.operations(np.ones(angles.shape) if isinstance(angles, Deferred) else None)

    def draw(self, **options: Any) -> str:
        """The circuit as text, and what is read at its end. ``options`` are ``qml.draw``'s."""
        measured = several.listed(self.observable)
        with qml.QueuingManager.stop_recording():
            endings = [qml.expval(qml.Projector([b], w)) for w, b in self.postselect.items()]
            endings += [] if self.selector is None else [qml.expval(qml.X(self.selector))]
            if wires := Wires.all_wires([each.wires for each in measured]):
                endings.append(qml.sample(wires=wires))
        tape = qml.tape.QuantumScript(self.outline(), endings)
        defaults = {"wire_order": self.wires, "show_matrices": False}
        return Drawing(qml.drawer.tape_text(tape, **defaults | options))

    def __repr__(self) -> str:
        head = (
            f"Program({len(self.wires)} wires, angles of shape {vars(self)['angles'].shape}, "
            f"error={self.error:g})"
        )
        return "\n  ".join([head, *self.notes])

    def _repr_html_(self) -> str:
        rows = [
            ("wires", str(len(self.wires))),
            ("shape of the angles", str(vars(self)["angles"].shape)),
            ("error", f"{self.error:g} at {100 * self.confidence:g}% confidence"),
            *((f"wire {wire}", f"post-selected on {bit}") for wire, bit in self.postselect.items()),
        ]
        for name, value in self.promises.items():
            text = f"{value:.6g}" if isinstance(value, float) else checks.brief(value)
            rows.append((name, text))
        return Table("Program", (), rows, self.notes).html()


def changed(program: Program, **changes: Any) -> Program:
    """``dataclasses.replace`` that leaves deferred angles unsolved."""
    return replace(program, **{"angles": vars(program)["angles"], **changes})


def numbered_wires(program: Program) -> dict[Hashable, Hashable]:
    """The labels 0, 1, … for its wires."""
    return {wire: place for place, wire in enumerate(program.wires)}


def starts_mixed(program: Program) -> bool:
    """Whether it is an application's program, and its state a density matrix."""
    return isinstance(program.circuit, DesignedCircuit) and program.circuit.info.starts_mixed


def members(program: Program) -> list[Program]:
    """A program for each circuit of a series."""
    if not program.series:
        return [program]
    return [keeping_design(program, angles=np.asarray(row), series=False) for row in program.angles]


def parts(program: Program) -> list[Program]:
    """A program for each result: the observables of the first circuit, and then of the next."""
    if not several.is_several(program.observable):
        return members(program)
    measured = several.listed(program.observable)
    return [
        keeping_design(member, observable=each) for member in members(program) for each in measured
    ]


def leading_part(program: Program) -> Program:
    """The part that sets the scales for all: the largest observable in the deepest circuit."""
    if program.series:
        row = np.asarray(program.angles[_deepest_row(program)])
        program = keeping_design(program, angles=row, series=False)
    if not several.is_several(program.observable):
        return program
    return keeping_design(program, observable=largest(several.listed(program.observable)))


def largest(observables: Sequence[PauliSum]) -> PauliSum:
    return max(observables, key=lambda each: float(np.linalg.norm(each.coefficients)))


def arranged(
    program: Program, results: Sequence[Any], stacked: Callable[[list], np.ndarray] = np.array
) -> Any:
    """The results of ``parts`` in the shape that the verbs return: by observable, then by row.

    ``stacked`` makes the results for an array of operators into an array.
    """
    count = len(several.listed(program.observable))
    columns = (list(results[k::count]) if program.series else results[k] for k in range(count))
    return several.shaped_like(program.observable, columns, stacked)


def _deepest_row(program: Program) -> int:
    rows = program.angles.reshape(len(program.angles), -1)
    return int(np.argmax(np.linalg.norm(rows, axis=1)))


def keeping_design(program: Program, **fields: Any) -> Program:
    """A copy with other fields, for which the design's bounds still hold.

    They hold for each part of a program, so a field counts as changed only if the whole's was.
    """
    part, altered = object.__new__(Program), alterations(program)
    designed = {**vars(program)["designed"], **{k: fields[k] for k in fields.keys() - altered}}
    vars(part).update(vars(program), **fields, designed=_FrozenMapping(designed))
    return part


def alterations(program: Program) -> dict[str, Any]:
    """The fields that ``dataclasses.replace`` has changed since the program was designed."""

    def is_same(name: str, left: Any, right: Any) -> bool:
        if name == "observable" and left is not right:
            return several.as_lists(left) == several.as_lists(right)
        if left is right or not isinstance(left, Deferred | np.ndarray):
            return left is right or left == right
        return np.array_equal(solved(left), solved(right))

    own = vars(program)
    return {k: own[k] for k, was in own["designed"].items() if not is_same(k, was, own[k])}


def solved(angles: Deferred | np.ndarray) -> np.ndarray:
    return angles.solved if isinstance(angles, Deferred) else angles


def _unbounded_note(names: list[str]) -> str:
    return (
        f"the design's error bound no longer holds after a change of {' and '.join(names)}: the "
        "interval covers this circuit's own value, and not the original problem's answer"
    )


def require_program(program: Any) -> None:
    if not isinstance(program, Program):
        raise TypeError(f"program must be a Program, got {checks.brief(program)}")
