"""A ``ground_state`` or ``eigenstate`` program as the state that another application starts from.

The filter runs first, and its ancilla joins the post-selection. Nothing later touches that ancilla,
so the rest of the circuit sees the filtered state. A value with the range r is then off by at most
r times that state's trace distance from the level.
"""

import math
import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.wires import Wires

from pl_rqsvt.argument_types import StateLike, Tensor
from pl_rqsvt.errors import RQSVTWarning
from pl_rqsvt.evolutions.methods import DEFAULT, name_of
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.hamiltonians import pauli_sum
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Measured, Preparation, ancillas
from pl_rqsvt.inputs.precision import DEGENERATE
from pl_rqsvt.planning.steps import OUTLINE
from pl_rqsvt.program import DesignedCircuit, Program, alterations, changed
from pl_rqsvt.spectra.spectral_weights import MOST_DENSE_QUBITS
from pl_rqsvt.spectra.state_info import GroundStateInfo, StateInfo
from pl_rqsvt.support import checks, several
from pl_rqsvt.templates.partial import EvolutionLike

NO_GATES = Preparation(((),))
"""The state to build a circuit on, if a filter is going to be put before it."""
_LARGEST_DISTANCE = 0.05


class _Unstated(str):
    """A default that can be told from the same name when a user passes it."""


UNSTATED = _Unstated(DEFAULT)
"""The default ``evolution`` of a function whose state may bring its own."""


def evolution_for(state: StateLike | Program, evolution: EvolutionLike) -> EvolutionLike:
    """The method for the whole circuit: the one asked for, or else that of the state's program."""
    name_of(evolution)  # This refuses an unknown method.
    if evolution is not UNSTATED:
        return evolution
    return getattr(state.circuit, "evolution", DEFAULT) if isinstance(state, Program) else DEFAULT


@dataclass(frozen=True, eq=False)
class FilteredState:
    """The level that a program filters out of its guess."""

    program: Program
    info: GroundStateInfo

    @classmethod
    def of(cls, state: StateLike | Program) -> "FilteredState | None":
        """Wraps a program, or returns None for any other state.

        A program that prepares no level is refused.
        """
        if not isinstance(state, Program):
            return None
        info = getattr(state.circuit, "info", None)
        if not isinstance(info, GroundStateInfo) or state.series:
            raise TypeError(
                "state must come from ground_state or eigenstate if it is a Program, got "
                f"{checks.brief(state)}"
            )
        if state.selector is not None:
            raise ValueError(
                "state must be made with method='gqsp', got method='direct', whose circuits are "
                "right only on average and prepare no state"
            )
        return cls(state, info)

    @property
    def guess(self) -> Preparation:
        return self.info.known.state

    @property
    def wires(self) -> Wires:
        """The state's wires, without the filter's ancilla."""
        return self.info.known.operator.wires

    @property
    def energies(self) -> tuple[float, float]:
        """An interval that holds the level, and no other that the guess occupies."""
        return self.info.promises.ground_bounds

    @property
    def spread(self) -> float:
        """How far apart the levels lie that the filter passes as one."""
        if not self.info.promises.cluster.width:
            return 0.0
        # Levels that were merged only for an energy's sake are parted by the new design.
        with warnings.catch_warnings(action="ignore", category=RQSVTWarning):
            circuit = self._designed_for(_LARGEST_DISTANCE)[0].circuit
        assert isinstance(circuit, DesignedCircuit) and isinstance(circuit.info, GroundStateInfo)
        return circuit.info.promises.cluster.width

    def shift_to(self, terms: Terms) -> float | None:
        """The constant by which ``terms`` exceed the state's Hamiltonian, if that is all."""
        own = self.info.hamiltonian
        rest = terms.as_paulis() - own.as_paulis()
        return float(rest.offset) if rest.one_norm <= 1e-14 * own.one_norm else None

    def projected_guess(self) -> Preparation | None:
        """The level's state by dense algebra, to check promises with. None for a large system."""
        if len(self.wires) > MOST_DENSE_QUBITS:
            return None
        terms = self.info.terms
        matrix = terms.with_offset(0.0).sparse_matrix(self.wires).toarray()
        energies, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
        low, high = (energy - terms.offset for energy in self.energies)
        slack = 10 * DEGENERATE * terms.one_norm + math.ulp(terms.offset)
        level = vectors[:, (low - slack <= energies) & (energies <= high + slack)]
        amplitudes = level.conj().T @ self.guess.amplitudes(self.wires)
        directions, sizes, _ = np.linalg.svd(amplitudes, full_matrices=False)
        if not (is_kept := sizes > 1e-7).any():
            return None  # A promise is false, which the run's success probability will show.
        with qml.QueuingManager.stop_recording():
            members = [(qml.StatePrep(level @ v, self.wires),) for v in directions.T[is_kept]]
        return Preparation(tuple(members), tuple(sizes[is_kept] ** 2 / np.sum(sizes[is_kept] ** 2)))

    def before(self, program: Program, least_range: float = 0.0) -> Program:
        """The program with the filter put before its circuit, and with no steps designed yet.

        The program must be built on ``NO_GATES``, with the state's wires among its own. Its
        observable counts as having a range of at least ``least_range``.
        """
        program = program if program.normalize else _undivided(program)
        sensitivity = _sensitivity(program, least_range)
        wanted = DESIGN_SHARE * program.error / max(sensitivity, 1e-300)
        state, distance = self._designed_for(min(wanted, _LARGEST_DISTANCE))
        first, then = state.circuit, program.circuit
        assert isinstance(first, DesignedCircuit) and isinstance(then, DesignedCircuit)
        # The state's own ancilla may be a wire that the rest of the circuit uses.
        spare = ancillas(program.wires, len(state.postselect))
        moved = dict(zip(state.postselect, spare, strict=True))
        chosen = {**first.settings, "angles": state.angles.tolist(), "evolution": None}
        circuit = replace(
            then,
            function=partial(_circuit, first.function, moved, then.function),
            settings={**then.settings, "state": chosen, "evolution": OUTLINE},
            call_key=(*then.call_key, *self._call_key),
            info=self._info_before(then.info, first),
            released=None,
            polynomial=None,  # The post-selection is no longer that polynomial's.
        )
        own_error = program.design_error or 0.0
        return changed(
            program,
            circuit=circuit,
            postselect={**program.postselect, **{moved[w]: b for w, b in state.postselect.items()}},
            design_error=None if distance is None else own_error + sensitivity * distance,
            min_success=_least_success(state, program, distance),
            promises={**state.promises, **program.promises},
            notes=(_filter_note(state, distance), *state.notes, *program.notes),
            wires=[*program.wires, *spare],
            designed=None,
        )

    @property
    def _is_altered(self) -> bool:
        """Whether the filter is no longer the designed one, as after tuning."""
        return bool(alterations(self.program).keys() & {"angles", "circuit", "postselect"})

    @property
    def _call_key(self) -> tuple:
        assert isinstance(self.program.circuit, DesignedCircuit)
        call_key = self.program.circuit.call_key
        return (*call_key, self.program.angles) if self._is_altered else call_key

    def _designed_for(self, distance: float) -> tuple[Program, float | None]:
        """A program whose state should be this close to the level, and how close it surely is.

        The user's filter was made for another observable, and an energy's leaves far more of the
        other levels. So it is designed again, for a Pauli operator. Its range is 2, and the bound
        on its error holds for every observable of that range.
        """
        if self._is_altered:
            return self.program, None
        with qml.QueuingManager.stop_recording():
            probe = pauli_sum.as_pauli_sum("observable", qml.Z(self.wires[0]))
        probe = -probe if probe == self.info.hamiltonian.paulis else probe  # It must be no energy.
        state = self.info.redesign(probe, error=2 * distance / DESIGN_SHARE)
        assert state.design_error is not None
        return state, min(state.design_error / 2, 1.0)

    def _info_before(self, later: ProblemInfo, first: DesignedCircuit) -> ProblemInfo:
        """What the evolution method may know of a circuit with the filter and ``later``."""
        info: ProblemInfo
        if later.terms.with_offset(0.0) == first.info.terms.with_offset(0.0):
            info = StateInfo(later.terms, self.info.known, is_amplified=True, series=None)
        else:
            info = ProblemInfo(later.terms, later.qubits, is_gqsp=False, steepness=1.0)
        info.qubits = later.qubits + 1
        info.longest_sweep = first.settings["time"] / 4
        info.has_verified_promises = first.info.has_verified_promises and not later.is_gqsp
        return info


def _undivided(program: Program) -> Program:
    """The program with Π⊗O as its observable, so that it can be divided by the filter's ⟨Π⟩."""

    def projected(observable: PauliSum) -> PauliSum:
        for wire, bit in program.postselect.items():
            observable = pauli_sum.tensor(wire, {"I": 0.5, "Z": 0.5 - bit}, observable)
        return observable

    observable = several.converted(program.observable, projected)
    return changed(
        program,
        observable=observable,
        postselect={},
        normalize=True,
        min_success=None,
        designed=None,
    )


def _sensitivity(program: Program, least_range: float) -> float:
    """The most that the value moves for each unit of trace distance δ in the initial state.

    Without a post-selection it is the value's range. One that passes the amplitude √s can widen an
    angle θ between two states to a sine of tan θ/√s. That is under 1.5·δ/√s wherever it is under 1.
    """
    value_range = program.factor * max(Measured(program.observable).value_range, least_range)
    if not program.postselect:
        return value_range
    assert program.min_success is not None
    return 1.5 * value_range / math.sqrt(program.min_success)


def _least_success(state: Program, program: Program, distance: float | None) -> float | None:
    """Bounds the probability that both post-selections succeed, or returns None if it cannot.

    The part of the filtered state that is wrong may cancel some of the second one's amplitude.
    """
    if not program.postselect:
        return state.min_success
    if distance is None or state.min_success is None or program.min_success is None:
        return None
    amplitude = math.sqrt(program.min_success * (1 - distance**2)) - distance
    return state.min_success * amplitude**2 if amplitude > 0 else None


def _filter_note(state: Program, distance: float | None) -> str:
    filtered = f"the state is prepared by a filter of degree {state.angles.shape[1] // 2}"
    if distance is None:
        return f"{filtered}, as it was given"
    return f"{filtered}, which leaves it within a trace distance of {distance:.2g} of the level"


def _circuit(
    first: Callable[..., None],
    moved: Mapping[Hashable, Hashable],
    then: Callable[..., None],
    angles: Tensor,
    *,
    state: Mapping[str, Any],
    evolution: Mapping[str, Any],
    **settings: Any,
) -> None:
    """Queues the guess and the filter, with its ancilla moved, and then the rest."""
    of_filter = {**state, "evolution": evolution}
    with qml.QueuingManager.stop_recording():
        tape = qml.tape.make_qscript(first)(np.array(of_filter.pop("angles")), **of_filter)
        gates = [op.map_wires(moved) if moved.keys() & set(op.wires) else op for op in tape]
    for gate in gates:
        qml.apply(gate)
    then(angles, evolution=evolution, **settings)
