import math
from itertools import count

import h5py
import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers, dense, operator

import pl_rqsvt as rq

TERMS = {"XY": 0.5, "ZI": -0.25, "II": 1.0}
H = 0.5 * qml.X(0) @ qml.Y(1) - 0.25 * qml.Z(0) + qml.I(0)
HEADER, BODY = "&FCI NORB=2,NELEC=2,MS2=0,{}\n/\n", "4 1 1 1 1\n4 2 2 2 2\n-1 2 1 0 0\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="file"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def matrix(found):
    return rq.PauliSum(found).sparse_matrix().toarray()


def from_cirq():
    import cirq

    a, b = cirq.LineQubit.range(2)
    return 0.5 * cirq.X(a) * cirq.Y(b) - 0.25 * cirq.Z(a) + 1


def from_qiskit():
    from qiskit.quantum_info import SparsePauliOp

    return SparsePauliOp(["YX", "IZ", "II"], [0.5, -0.25, 1])


@pytest.mark.parametrize(
    "made",
    [
        H,
        H.pauli_rep,
        qml.Hamiltonian([0.5, -0.25, 1], [qml.X(0) @ qml.Y(1), qml.Z(0), qml.I([0, 1])]),
        from_cirq,
        from_qiskit,
        TERMS,
        {label: np.complex128(value) for label, value in TERMS.items()},
        "H = 0.5 * X0 Y1\n+ 0.25 * Z0\n- 0.5 * Z0\n+ I",
        "My model\nH: 0.5 X0 Y1 - (0.25+0j) Z0 + 1",
        "(\n    0.5 * (X(0) @ Y(1))\n  + -0.25 * Z(0)\n  + I()\n)",
        "0.5 * XY\n\n-  0.25 * ZI\n\n+  1 * II",
        ",label,weight\n0,XY,0.5\n1,ZI,-0.25\n2,II,1.0",
        "Title\n\tlabel\tweight\n0\tXY\t0.5\n1\tZI\t-0.25\n2\tII\t1.0",
        '"","a","b"\n"0","XY","0.5"\n,,\n"1","ZI","-0.25"\n"2","II","1"',
        ",0,1\n0,0.5,XY\n1,-0.25,ZI\n2,1.0,II",
        'Here it is:\n```json\n{"XY": 0.5, "ZI": -0.25, "II": 1}\n```\nEnjoy.',
        "Z2 symmetry\nI,1\nX0 Y1,0.5\nZ0,-0.25",
        "H = 1\n+ 0.5 X0 Y1\n- 0.25 Z0",
        "R = 0.74\nop = 1 +\n0.5 X_0 Y_1 -\n0.25 qml.Z(0)",
        "Model: XXZ\ndate: 2024-01-05\nE0 = -1\n-0.25 * Z(0) + 0.5 * X(0) @ Y(1) + 1",
        "H: 0.5 [X0 Y1] +\n-0.25 [Z0] +\n1 []",
        "I0 - Z0 + Z0\n+ 0.5 X0 Y1\n- 0.25 Z0",
        "-0.250*Z(q(3, 9))+0.500*Y(q(10, 0))*X(q(3, 9))+1.000*I",
        'H = {"XY": (0.5+0j), "ZI": -0.25, "II": 1,}',
        "terms = [\n('XY', 0.5),\n['ZI', np.float64(-0.25)], ('II', 1)]",
        'SparsePauliOp.from_list([("YX", 0.5), ("IZ", -0.25), ("II", 1)])',
        {((0, "X"), (1, "Y")): 0.5, ((0, "Z"),): -0.25, (): 1.0},
        dict(H.pauli_rep),
        "H = 3\nXY,0.5\nZI,-0.25\nII,1",
        ",0\nXY,0.5\nZI,-0.25\nII,1",
    ],
    ids=count(),
)
def test_printed_operators_read_whole(made, saved):
    text = str(made() if made in (from_cirq, from_qiskit) else made)
    assert np.allclose(matrix(rq.read_hamiltonian(saved(text))), dense(TERMS))


def test_named_wires_keep_their_names(saved):
    found = rq.read_hamiltonian(saved(str(H.map_wires({0: "b", 1: 7}))))
    assert list(found.wires) == ["b", 7] and np.allclose(matrix(found), dense(TERMS))


@pytest.mark.parametrize("text", ["R = 0.74\n+ 0.5 * X0 - Z0", "H = 0.74\n-1.0 Z0 Z1\n-0.74 X0"])
def test_a_setting_that_could_be_the_constant_is_pointed_out(text, saved):
    with pytest.warns(rq.RQSVTWarning, match="line 1: '. = 0.74' is taken as a title"):
        assert rq.read_hamiltonian(saved(text)).offset == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Z0,0.5\nObservable: 0.5 Z1", "line 2"),
        ("0,5;XY\nO = 2 * ZZ", "line"),
        ("Observable: Z0 Z1\n-0.5 X0\n+0.2 Z0", "line 1"),
        ("X0 + Z1\nSparsePauliOp(['XY'], coeffs=[2])", "must stand alone"),
        ("-J Z0\n0.25 X0", "line 1"),
        ("H = 1.5\n+ 0.25 [Z0]", "line 1"),
        ("[('XY', 0.5),\n('ZI', 0.2", "line 1: .*cut short"),
        ("X0 Y1,nan\nZ0,1", "line 1"),
        ("X0 Y1,#DIV/0!\nZ0,1", "line 1"),
        ("X0 Y1,about 0.5\nZ0,1", "line 1"),
        ("nan * X0\n+ 0.5 * Z0", "line 1"),
        ("J * X0\n+ 0.5 * Z0", "line 1"),
        ("X0,\nZ0,1\n", "line 1"),
        ("The model is 0.5 * X0 Y1\n+ 0.25 * Z0", "line 1"),
        ("0.5 * X(0) @ Y(1) +", "line 1.*cut short"),
        ("0.5 * (X(0) @ Y(1)\n", "cut short"),
        ("0.5 * X(0)\n0.5 * Y(1)", "line 2"),
        ("0.5 * X(0) @ Y(0)", "twice"),
        ("0.5 * X(0) + exp(1) * Z(1)", "exp"),
        ("{'XI': 1, 'ZZ': 0.", "cut short"),
        ("SparsePauliOp(['X', 'Z'], coeffs=[1.+0.j, ..., 2.+0.j])", "abridged"),
        ("XZ 1\nI 2", "line 2.*cut short"),
        ("%%MatrixMarket matrix array real general\n1 1\n2", "scipy.io.mmread"),
        (HEADER.format("SYMLZ=1,-1") + BODY, "SYMLZ.*four symmetries"),
        (HEADER.format("IGENERAL=1") + BODY, "IGENERAL"),
        (HEADER.format("") + "(4.0,0.1) 1 1 1 1", "line 3: complex integrals"),
        (HEADER.format("") + "4.0 0.1 1 1 1 1", "line 3: complex integrals"),
    ],
)
def test_what_would_be_misread_is_refused(text, message, saved):
    with pytest.raises(rq.FileFormatError, match=message):
        rq.read_hamiltonian(saved(text))


def test_doubtful_fcidumps_are_read_with_a_warning(saved):
    whole = rq.read_hamiltonian(saved(HEADER.format("SYMLZ=2*0,UHF=.FALSE.") + BODY + "0 0 0 0 0"))
    with pytest.warns(rq.RQSVTWarning, match="may have been cut"):
        assert rq.read_hamiltonian(saved(HEADER.format("") + BODY)) == whole
    with pytest.warns(rq.RQSVTWarning, match="unknown key TWIST"):
        assert rq.read_hamiltonian(saved(HEADER.format("TWIST=1") + BODY + "0 0 0 0 0")) == whole


def test_other_hdf5_files_name_their_reader(tmp_path):
    with h5py.File(tmp_path / "of.h5", "w") as file:
        file["one_body_integrals"], file["name"] = np.eye(2), "H2"
    qml.data.Dataset(hamiltonian=H).write(tmp_path / "pl.h5")
    for name, call in (("of.h5", "MolecularData"), ("pl.h5", "Dataset.open")):
        with pytest.raises(rq.FileFormatError, match=call):
            rq.read_hamiltonian(tmp_path / name)


def test_public_files(public_data):
    printed = rq.read_hamiltonian(public_data / "lih_printed.txt")
    assert np.linalg.eigvalsh(matrix(printed).real)[0] == pytest.approx(-1.1001883333, abs=1e-9)
    ruthenium = rq.read_molecule(public_data / "ru_pyliqtr.fcidump")
    program = rq.ground_state(*ruthenium, error=1.6e-3, evolution="trotter")
    assert_answers(rq.estimate(program), -2980.533807)


def test_a_lattice_starts_from_an_antiferromagnet(saved):
    sites = [f"4 {k} {k} {k} {k}" for k in (1, 2, 3, 4)] + [
        f"-1 {k + 1} {k} 0 0" for k in (1, 2, 3)
    ]
    with pytest.warns(rq.RQSVTWarning, match="the guess fills"):
        found = rq.read_molecule(
            saved("\n".join(["&FCI NORB=4,NELEC=4,MS2=0 /", *sites, "0 0 0 0 0"]))
        )
    assert found.guess in ([1, 0, 0, 1] * 2, [0, 1, 1, 0] * 2)
    assert rq.ideal(rq.ground_state(*found, error=0.01)) == pytest.approx(-1.953145, abs=1e-3)


def test_shuffled_orbitals_get_the_hartree_fock_determinant(tmp_path):
    from pyscf import gto, scf, tools

    system = gto.M(atom="Li 0 0 0; H 0 0 1.6", basis="sto-3g", verbose=0)
    orbitals = scf.RHF(system).run().mo_coeff[:, [3, 0, 5, 4, 1, 2]]
    tools.fcidump.from_mo(system, str(tmp_path / "dump"), orbitals)
    with pytest.warns(rq.RQSVTWarning, match=r"\[2, 5\] with spin up and \[2, 5\]"):
        rq.read_molecule(tmp_path / "dump")


def test_geometries_as_people_have_them(saved):
    text, expected = "2\n\nH 0 0 0\n1 0 0 0.74\n", rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g")
    for geometry in (text, saved(text), str(saved(text)), [(1, (0, 0, 0)), (1.0, 0, 0, 0.74)]):
        assert np.allclose(matrix(rq.molecule(geometry, "sto-3g")[0]), matrix(expected[0]))
    with pytest.raises(ValueError, match="the 3 atoms"):
        rq.molecule(text.replace("2", "3", 1), "sto-3g")


@pytest.mark.parametrize(
    ("geometry", "basis", "frozen"),
    [("Li 0 0 0; H 0 0 1.6", "sto-3g", 1), ("H 0 0 0; H 0 0 .3; H 0 0 .6; H 0 0 .9", "6-31++g", 0)],
)
def test_an_active_space_has_the_energy_of_casci(geometry, basis, frozen):
    from pyscf import gto, mcscf, scf

    field = scf.RHF(gto.M(atom=geometry, basis=basis, verbose=0)).run(conv_tol=1e-12)
    found = rq.molecule(geometry, basis, frozen=frozen, active=3 - frozen)
    exact = mcscf.CASCI(field, 3 - frozen, 4 - 2 * frozen).kernel()[0]
    assert rq.ideal(rq.ground_state(*found, error=1e-5)) == pytest.approx(exact, abs=1e-5)
    assert len(rq.molecule(geometry, basis).guess) == 2 * field.mo_coeff.shape[1]
    with pytest.raises(ValueError, match="active must be from 2"):
        rq.molecule(geometry, basis, active=1)


def test_other_libraries_objects():
    import openfermion
    from qiskit.quantum_info import SparseObservable

    for each in (from_cirq(), SparseObservable(from_qiskit())):
        assert np.allclose(matrix(each), dense(TERMS))
    hop = qml.FermiC(0) * qml.FermiA(2)
    interaction = openfermion.InteractionOperator(
        0, np.diag([1.0], 2) + np.diag([1.0], -2), np.zeros([3] * 4)
    )
    hopping = openfermion.FermionOperator("[0^ 2] + [2^ 0]")
    others = (openfermion.get_quadratic_hamiltonian, openfermion.get_majorana_operator)
    for each in (hop + hop.adjoint(), hopping, interaction, *(made(hopping) for made in others)):
        assert np.allclose(matrix(each), dense({"XZX": 0.5, "YZY": 0.5}))
    for each in (hopping, openfermion.jordan_wigner(hopping)):
        program = rq.ground_state(each, [1, 0, 0], each, error=1e-3, sector="guess")
        assert rq.ideal(program) == pytest.approx(-1, abs=1e-3)


def test_an_observable_on_cirqs_grid_meets_the_hamiltonians_qubit():
    import cirq

    a, b, c = cirq.GridQubit.rect(1, 3)
    hamiltonian, asked = cirq.X(c) + cirq.Z(b) + cirq.Z(a), [cirq.Z(c), cirq.Z(c) * cirq.Z(b)]
    values = rq.ideal(rq.time_evolution(hamiltonian, [0, 1, 0], asked, 0.3, error=0.01))
    assert values == pytest.approx([math.cos(0.6), -math.cos(0.6)])
    with pytest.raises(ValueError, match=r"GridQubit\(0, 2\), whose wire is unknown"):
        rq.ground_state(rq.PauliSum(hamiltonian), [0, 0, 0], cirq.Z(c), error=0.1)
    with pytest.raises(ValueError, match="whose wire is unknown"):
        rq.PauliSum(hamiltonian) + cirq.Z(c)


def test_pauli_sums_add_and_scale():
    left, right = rq.PauliSum(H).truncate(0.3), rq.PauliSum(operator({"IIZ": 2.0, "XYI": 1.0}))
    total = 3 - np.float64(2) * left + right / 4 - qml.X(1)
    assert np.allclose(matrix(total), dense({"III": 1, "XYI": -0.75, "IIZ": 0.5, "IXI": -1}))
    assert total.discarded == 0.5 and not len(right - right)


def test_a_function_of_one_number():
    program = rq.matrix_function(math.exp, qml.Z(0), [0.6, 0.8], qml.Z(0), error=0.01)
    assert rq.ideal(program) == pytest.approx(0.36 * math.e**2 - 0.64 / math.e**2, abs=1e-3)
    with pytest.raises(ValueError, match="f must be finite"):
        rq.matrix_function(math.log, qml.Z(0), [0.6, 0.8], qml.Z(0), error=0.01)
