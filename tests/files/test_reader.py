"""``read_hamiltonian`` reads each format, and refuses what is damaged or ambiguous."""

import json

import h5py
import numpy as np
import pennylane as qml
import pytest
from examples import XY_OPERATOR, matrix_of_sum
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import assert_answers, dense
from sample_files import BODY, FCIDUMP, HEADER, SAVED_AS, lowest
from strategies import seeded, sums

import pl_rqsvt as rq
from pl_rqsvt.errors import NotHermitianError

TERMS = {"III": -1.5, "XYI": 0.25, "IZZ": -0.125, "ZII": 2e-3}
OPENFERMION = "-1.5 [] +\n(0.25+0j) [X0 Y1] +\n-0.125 [Z1 Z2] +\n2e-3 [Z0]\n"
TABLE = "III -1.5\nXYI 0.25\nIZZ -0.125\nZII 2e-3\n"
FORMS = [
    OPENFERMION,
    "QubitOperator:\n" + OPENFERMION,
    "Energy [Ha] of H2\n" + OPENFERMION.replace("+\n-0.125", "-\n0.125"),
    "-1.5 [] + 0.25 [Y1 X0] - 0.125 [Z1 Z2] + 2D-3 [Z0]",
    TABLE,
    "H2 at 0.74 angstrom\n\nlabel,coefficient\n"
    + TABLE.replace(" ", ",").replace("\n", ",\n")
    + ",,\n",
    "Koeffizient;Term\n-1,5;III\n0,25;XYI\n-0,125;IZZ\n2,0D-03;ZII # small\n",
    '"III","-1,5"\n"XYI","0,25"\n"IZZ","-0,125"\n"ZII","0,002"\n',
    "-1.5 * III\n+ 0.25 * XYI\n- 0.125 * IZZ\n+ 0.001 * ZII\n+ 0.001 * ZII",
    "I0\t-1.5\nX0 Y1\t.25\nZ1Z2\t-0.125\nZ0\t0.002\n",
    json.dumps(TERMS),
    json.dumps({"name": "test", "hamiltonian": {k: [v, 0] for k, v in TERMS.items()}}, indent=1),
]


WRITERS = [
    json.dumps,
    lambda terms: "\n".join(f"{label},{value!r}" for label, value in terms.items()),
    lambda terms: "\n".join(
        f"{value!r};{label}".replace(".", ",") for label, value in terms.items()
    ),
    lambda terms: " +\n".join(
        f"{complex(value)} [{' '.join(f'{letter}{k}' for k, letter in enumerate(label))}]"
        for label, value in terms.items()
    ),
]


def matrix(hamiltonian):
    return hamiltonian.sparse_matrix().toarray()


@pytest.mark.parametrize("text", FORMS)
def test_every_form_and_encoding_reads_the_same(read, text):
    for save in SAVED_AS:
        assert np.allclose(matrix(read(save(text))), dense(TERMS), rtol=0, atol=1e-15)


def test_qiskits_order_reverses_only_spelled_labels(read):
    assert np.allclose(
        matrix(read(TABLE, order="qiskit")), dense({k[::-1]: v for k, v in TERMS.items()})
    )
    assert read(OPENFERMION, order="qiskit") == read(OPENFERMION)


def test_other_projects_objects_keep_their_own_qubit_order():
    from openfermion import QubitOperator
    from qiskit.quantum_info import SparsePauliOp

    for source in (
        QubitOperator(OPENFERMION),
        SparsePauliOp.from_list([(k[::-1], v) for k, v in TERMS.items()]),
    ):
        assert np.allclose(matrix(rq.PauliSum(source)), dense(TERMS))
        assert rq.read_hamiltonian(source) == rq.PauliSum(source)


def test_hamlib_hdf5(tmp_path):
    path = tmp_path / "library.hdf5"
    with h5py.File(path, "w") as file:
        file["group/ham_JW"] = OPENFERMION
    assert np.allclose(matrix(rq.read_hamiltonian(path)), dense(TERMS))
    with h5py.File(path, "a") as file:
        file["numbers"] = [1.0, 2.0]
        file["elsewhere"] = h5py.ExternalLink("other.hdf5", "/")
    assert np.allclose(matrix(rq.read_hamiltonian(path, dataset="/group/ham_JW")), dense(TERMS))
    for dataset, message in [
        (None, "group/ham_JW"),
        ("elsewhere", "one of the 2"),
        ("numbers", "one string"),
    ]:
        with pytest.raises(rq.FileFormatError, match=message):
            rq.read_hamiltonian(path, dataset=dataset)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(rq.FileFormatError, match="cut short"):
        rq.read_hamiltonian(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no term"),
        ("0.5 [X0] +\n", "line 1: .*cut short"),
        ("0.5 [X0] +\n0.2 [Z0 Z", "line 2: .*cut short"),
        ("0.5 [X0 +\n0.2 [Z0]", "line 1"),
        ("0.5 [X0] +\n0.2 [Z0 Z0]", "line 2: .*twice"),
        ("0.5 [X0] +\n0.2 [Q1]", "line 2: .*Pauli word"),
        ("0.5 [X1000000000]", "line 1: .*limit of 10,000 qubits"),
        ("__import__('os') [X0]", "line 1: expected one finite number"),
        ("nan [X0]", "line 1: expected one finite number"),
        ("FermionOperator:\n1.0 [1^ 0]", "line 1: .*FermionOperator"),
        ("XX 0.5\nZ", "line 2: .*cut short"),
        ("0.5 XX\n0.2 Z", "line 2: .*1 letters"),
        ("XX\nZZ 0.5", "line 1: .*neither"),
        ("XX nan\nZZ 0.5", "line 1"),
        ("XQ 0.1\nZZ 0.5", "line 1: .*neither"),
        ("label,value\nsome text,0.1\nZZ,0.5", "line 2: .*neither"),
        ("#DIV/0!\tXX\n0.5\tZZ", "line 1"),
        ("0.5\tZZ\n#N/A\tXX", "line 2"),
        ("XX,(0.125)", "line 1: .*brackets"),
        ("XX 1e999", "line 1: .*finite"),
        ("XX,0,5", "line 1: .*ambiguous"),
        ("XX 1,234\nZZ 2", "line 1: .*ambiguous"),
        ("XX;0,5\nZZ;1.234", "line 2: .*mixed"),
        ("XX 0.5\nZ0 0.5", "line 2: .*mixes"),
        ('{"XX": 0.5,\n "ZZ": 0.', "line 2: .*cut short"),
        ('{"XX": 0.5,\n "XX": 0.5}', "line 2: .*repeated"),
        ('{"XX": 0.5,\n "ZZ": [1, 2, 3]}', r"line 2: .*\[re, im\]"),
        ('{"XX": true}', "line 1"),
        (FCIDUMP[: FCIDUMP.index(" -1.0")], "line 5: .*one-electron"),
        (FCIDUMP[:-3], "line 9: .*cut short"),
        (FCIDUMP[:30], "line 1: .*header"),
        (FCIDUMP.replace("NORB=2", "NORB=100000"), "line 1: .*limit"),
        (FCIDUMP.replace("MS2=0", "IUHF=1"), "line 1: .*unrestricted"),
        (FCIDUMP.replace("2 2 2 2", "3 3 3 3"), "line 5: .*unrestricted"),
        (FCIDUMP.replace("2 1 0 0", "2 0 1 0"), "line 6"),
        (FCIDUMP + " 3.0 1 1 1 1\n", "line 10: .*4.0 before"),
        (b"\x80\x04\x95\x00\x00\x01pickle", "binary"),
    ],
)
def test_damage_and_ambiguity_are_refused_with_the_line(read, text, message):
    with pytest.raises(rq.FileFormatError, match=f"file.any: .*{message}"):
        read(text)


def test_complex_coefficients_must_be_asked_for(read):
    with pytest.raises(ValueError, match="Hermitian"):
        read('{"XX": [0, 1]}')
    assert read('{"XX": [0, 1]}', hermitian=False).coefficients == [1j]


@pytest.mark.parametrize(
    ("name", "energy", "one_norm"),
    [
        ("h2_jw.data", -1.1372704221, 1.885084),
        ("h2_bk_openfermion_str.txt", -1.8510456784, None),
        ("lih_jw_symmer.json", -7.8827622310, 12.350959),
        ("lih_qiskit.fcidump", -7.8824736254, None),
    ],
)
def test_other_projects_files(public_data, name, energy, one_norm):
    hamiltonian = rq.read_hamiltonian(public_data / name)
    assert lowest(hamiltonian) == pytest.approx(energy, abs=1e-9)
    assert one_norm is None or hamiltonian.one_norm == pytest.approx(one_norm, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "guess", "energy"),
    [
        ("h2_jw.data", [1, 1, 0, 0], -1.1372704221),
        ("h2_bk_openfermion_str.txt", [1, 0, 0, 0], -1.8510456784),
    ],
)
def test_from_a_file_to_its_ground_energy(public_data, name, guess, energy):
    program = rq.ground_state(rq.read_hamiltonian(public_data / name), guess, error=1.6e-3)
    assert program.promises["overlap"] == pytest.approx(0.9936, abs=1e-4)
    assert rq.estimate(program, seed=1).value == pytest.approx(energy, abs=1.6e-3)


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


def test_other_hdf5_files_name_their_reader(tmp_path):
    with h5py.File(tmp_path / "of.h5", "w") as file:
        file["one_body_integrals"], file["name"] = np.eye(2), "H2"
    qml.data.Dataset(hamiltonian=XY_OPERATOR).write(tmp_path / "pl.h5")
    for name, call in (("of.h5", "MolecularData"), ("pl.h5", "Dataset.open")):
        with pytest.raises(rq.FileFormatError, match=call):
            rq.read_hamiltonian(tmp_path / name)


def test_public_files(public_data):
    printed = rq.read_hamiltonian(public_data / "lih_printed.txt")
    assert np.linalg.eigvalsh(matrix_of_sum(printed).real)[0] == pytest.approx(
        -1.1001883333, abs=1e-9
    )
    ruthenium = rq.read_molecule(public_data / "ru_pyliqtr.fcidump")
    program = rq.ground_state(*ruthenium, error=1.6e-3, evolution="trotter")
    assert_answers(rq.estimate(program), -2980.533807)


@seeded
@given(
    st.integers(1, 4).flatmap(sums), st.sampled_from(WRITERS), st.sampled_from(["utf-8", "utf-16"])
)
def test_readers_round_trip(tmp_path, terms, write, encoding):
    (tmp_path / "terms").write_text(write(terms), encoding=encoding)
    matrix = rq.read_hamiltonian(tmp_path / "terms").sparse_matrix().toarray()
    assert np.allclose(matrix, dense(terms), rtol=0, atol=1e-14)


@settings(seeded, max_examples=600)
@given(
    st.sampled_from([*FORMS, FCIDUMP]),
    st.integers(0, 200),
    st.integers(0, 200),
    st.binary(max_size=3) | st.text('[]{}(),;"+-.019eXIj \n/&', max_size=4).map(str.encode),
)
def test_damaged_text_raises_only_our_own_errors(tmp_path, text, place, length, filling):
    content = text.encode()
    place %= len(content)
    (tmp_path / "terms").write_bytes(content[:place] + filling + content[place + length :])
    try:
        assert np.isfinite(rq.read_hamiltonian(tmp_path / "terms").one_norm)
    except (rq.FileFormatError, NotHermitianError) as error:
        assert "terms" in str(error)
    except rq.RQSVTWarning as warning:
        assert "FCIDUMP" in str(warning)
