"""Randomized quantum singular value transformation (arXiv:2510.06851) for PennyLane."""

from pl_rqsvt import plotting
from pl_rqsvt.applications.amplitude_estimation import amplitude_estimation
from pl_rqsvt.applications.correlation import correlation
from pl_rqsvt.applications.direct_phases import direct_phases
from pl_rqsvt.applications.eigenstate import eigenstate
from pl_rqsvt.applications.energy import energy
from pl_rqsvt.applications.ground_state import ground_state
from pl_rqsvt.applications.linear_system import linear_system
from pl_rqsvt.applications.matrix_function import matrix_function
from pl_rqsvt.applications.reduce_cost import reduce_cost
from pl_rqsvt.applications.spectral_function import spectral_function
from pl_rqsvt.applications.spectrum import spectrum
from pl_rqsvt.applications.taper import taper
from pl_rqsvt.applications.time_evolution import time_evolution
from pl_rqsvt.chemistry.arrays import molecule_from_integrals
from pl_rqsvt.chemistry.molecule_class import Molecule
from pl_rqsvt.chemistry.molecules import molecule
from pl_rqsvt.error_rates import ErrorRates
from pl_rqsvt.errors import (
    BudgetWarning,
    DesignWarning,
    ExtrapolationWarning,
    FileFormatError,
    NoiseAmplificationWarning,
    NoiseWarning,
    OverlapWarning,
    RQSVTWarning,
    SectorWarning,
    TooLargeError,
    TuningWarning,
)
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.fault_tolerance.surface_code import SurfaceCode
from pl_rqsvt.files.reader import read_hamiltonian, read_molecule
from pl_rqsvt.hamiltonians.models import hybrid_ising, long_range_ising
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.polynomials.phases import gqsp_angles
from pl_rqsvt.program import Program
from pl_rqsvt.results.estimate import Estimate
from pl_rqsvt.running.budget import Budget
from pl_rqsvt.templates.amplification import FixedPointAmplification
from pl_rqsvt.templates.direct import RandomizedQSVT
from pl_rqsvt.templates.gqsp import GQSPqDRIFT
from pl_rqsvt.templates.partial import Partial, PartialEvolution
from pl_rqsvt.templates.qdrift import QDriftEvolution
from pl_rqsvt.tuning.objective import objective
from pl_rqsvt.tuning.tune import tune
from pl_rqsvt.verbs.circuits import Circuits
from pl_rqsvt.verbs.comparison import (
    commutator_prefactor,
    compare_ground_state,
    compare_linear_system,
)
from pl_rqsvt.verbs.estimate import estimate
from pl_rqsvt.verbs.extrapolate import extrapolate
from pl_rqsvt.verbs.fault_tolerant import fault_tolerant_resources, qubitization_resources
from pl_rqsvt.verbs.ideal import ideal
from pl_rqsvt.verbs.resources import resources

__version__ = "0.1.0"

__all__ = [
    "Budget",
    "BudgetWarning",
    "Circuits",
    "DesignWarning",
    "ErrorRates",
    "Estimate",
    "ExtrapolationWarning",
    "FileFormatError",
    "FixedPointAmplification",
    "GQSPqDRIFT",
    "Molecule",
    "NoiseAmplificationWarning",
    "NoiseWarning",
    "OverlapWarning",
    "Partial",
    "PartialEvolution",
    "PauliSum",
    "Program",
    "QDriftEvolution",
    "RQSVTWarning",
    "RandomizedQSVT",
    "Schedule",
    "SectorWarning",
    "SurfaceCode",
    "TooLargeError",
    "TuningWarning",
    "amplitude_estimation",
    "commutator_prefactor",
    "compare_ground_state",
    "compare_linear_system",
    "correlation",
    "direct_phases",
    "eigenstate",
    "energy",
    "estimate",
    "extrapolate",
    "fault_tolerant_resources",
    "gqsp_angles",
    "ground_state",
    "hybrid_ising",
    "ideal",
    "linear_system",
    "long_range_ising",
    "matrix_function",
    "molecule",
    "molecule_from_integrals",
    "objective",
    "plotting",
    "qubitization_resources",
    "read_hamiltonian",
    "read_molecule",
    "reduce_cost",
    "resources",
    "spectral_function",
    "spectrum",
    "taper",
    "time_evolution",
    "tune",
]
