"""The operation: its gates, its mean, and one value on every route through the devices."""

import numpy as np
import pennylane as qml
import pytest
from oracles import central_difference, dense, evolution, mean, operator, random_state, word

import pl_rqsvt as rq
from pl_rqsvt.devices.qubit import QubitDevice
from pl_rqsvt.hamiltonians import sectors
from pl_rqsvt.templates.gates import basic_gates

DIAGONAL = {"ZIII": 0.9, "IZII": -0.4, "ZIZI": 0.3, "IIZZ": 0.5, "IZIZ": 0.2}
# Each keeps the number of ones. They are listed as the operation orders them.
GROUPS = [
    {"XXII": 0.4, "YYII": 0.4},
    {"XYII": 0.15, "YXII": -0.15},
    {"XZXI": -0.2, "YZYI": -0.2, "XZXZ": 0.1, "YZYZ": 0.1},
    {"IIXX": 0.3, "IIYY": 0.3},
    {"XXYY": 0.1, "YYXX": 0.1, "XYYX": -0.1, "YXXY": -0.1},
]
TERMS = {"IIII": 0.7, **DIAGONAL, **{k: v for group in GROUPS for k, v in group.items()}}
H = operator(TERMS)
SETTINGS = [
    {"deterministic": 1, "steps": 2},
    {"deterministic": 0, "draws": 3, "steps": 2},
    {"deterministic": 0.4, "draws": 2, "reference": [1, 0, 1, 0]},
]
every_split = pytest.mark.parametrize("settings", SETTINGS, ids=["trotter", "drawn", "both"])


def matrix_of(operation, wires=4):
    return qml.matrix(qml.tape.QuantumScript(operation.decomposition()), wire_order=range(wires))


def test_with_nothing_drawn_it_is_the_symmetric_product_formula():
    half = np.eye(16)
    for terms in [DIAGONAL, *GROUPS, *GROUPS[::-1], DIAGONAL]:
        half = evolution(dense(terms), 0.9 / 6) @ half
    expected = np.exp(0.63j) * np.linalg.matrix_power(half, 3)
    assert np.allclose(matrix_of(rq.PartialEvolution(H, 0.9, steps=3, deterministic=1)), expected)


@every_split
def test_it_is_a_valid_operation_with_an_adjoint_and_controls(settings):
    operation = rq.PartialEvolution(H, 0.7, seed=3, **settings)
    qml.ops.functions.assert_valid(operation)
    unitary = matrix_of(operation)
    assert np.allclose(matrix_of(qml.adjoint(operation, lazy=False)), unitary.conj().T)
    controlled = qml.matrix(qml.ctrl(operation, 4), wire_order=[4, 0, 1, 2, 3])
    assert np.allclose(
        controlled, np.kron(np.diag([1, 0]), np.eye(16)) + np.kron(np.diag([0, 1]), unitary)
    )


@every_split
def test_the_error_of_the_mean_falls_as_the_scale_and_extrapolates_away(settings):
    state = random_state(np.random.default_rng(1), 16)
    exact = mean(word("XYZI"), evolution(dense(TERMS), 0.6) @ state)

    @qml.qnode(qml.device("rqsvt.mixed"))
    def circuit():
        qml.StatePrep(state, range(4))
        rq.PartialEvolution(H, 0.6, **settings)
        return qml.expval(qml.X(0) @ qml.Y(1) @ qml.Z(2))

    def error(*scales):
        return rq.extrapolate(circuit, scales=scales, samples=1)() - exact

    assert error(16) / error(64) == pytest.approx(4, rel=0.05)
    assert error(16, 64, 144) / error(64, 256, 576) == pytest.approx(64, rel=0.2)
    with pytest.raises(ValueError, match=r"scales must be squares.* got 2"):
        error(1, 2)


def test_the_exact_mean_of_many_draws_stays_stable():
    chain = rq.long_range_ising(3)
    program = rq.ground_state(chain, [0] * 3, error=0.01, degree=2, evolution=rq.Partial(0, 13))
    with pytest.warns(rq.DesignWarning):
        result = rq.estimate(program, device="rqsvt.mixed", scales=(16, 64, 144))
    assert result.value == pytest.approx(rq.ideal(program), abs=1e-3)


def test_sampled_circuits_average_to_the_exact_mean():
    def circuit(_):
        qml.BasisState([1, 0, 1, 0], range(4))
        rq.PartialEvolution(H, 1.5, deterministic=0.2, draws=3)

    program = rq.Program(circuit, [], qml.Z(0), error=9)
    sampled, exact = (
        rq.estimate(program, device=device, scales=(1,), samples=20_000, seed=1)
        for device in ("rqsvt.qubit", "rqsvt.mixed")
    )
    assert (
        abs(sampled.value - exact.value) < 4 * sampled.stderr < abs(exact.value - rq.ideal(program))
    )


def filtered(angles, time, settings):
    qml.BasisState([1, 0, 1, 0], range(4))
    settings = {**settings}
    steps = settings.pop("steps", 1)
    rq.GQSPqDRIFT(angles, H, 4, time=time, steps=steps, evolution=rq.Partial(**settings))


def interfered(angles, time, settings):
    qml.X(1)
    qml.RY(0.8, 2)
    qml.RY(angles[0, 0], 4)
    qml.ctrl(rq.PartialEvolution(H, time, **settings), 4, 0)
    qml.RX(angles[1, 1], 4)
    qml.adjoint(rq.PartialEvolution(H, 0.4, **settings))


def kicked(angles, time, settings):
    filtered(angles, time, settings)
    qml.Hadamard(1)
    rq.PartialEvolution(H, time, **settings)


def turned_at_the_end(angles, time, settings):
    filtered(angles, time, settings)
    qml.CRY(0.7, [4, 0])


def value_and_gradient(body, settings, device):
    @rq.extrapolate(scales=(1, 4), samples=2, seed=5)
    @qml.qnode(qml.device(device, wires=5))
    def circuit(angles, time):
        body(angles, time, settings)
        return qml.expval(qml.Y(4) @ H + qml.X(0) + qml.Z(4) @ qml.X(1) @ qml.Y(2)), qml.probs(
            [4, 1]
        )

    def cost(angles, time):
        value, odds = circuit(angles, time)
        return value + odds[1]

    angles = np.random.default_rng(2).normal(size=(3, 3))
    slopes = qml.grad(cost)(qml.numpy.array(angles), qml.numpy.array(0.8))
    return np.array([cost(angles, 0.8), slopes[1], *slopes[0].ravel()]), lambda t: cost(angles, t)


@every_split
@pytest.mark.parametrize("body", [filtered, interfered, kicked, turned_at_the_end])
def test_the_sector_the_whole_space_and_plain_gates_agree(body, settings, monkeypatch):
    found, sector_for = [], QubitDevice.sector_for
    monkeypatch.setattr(
        QubitDevice, "sector_for", lambda *a: found.append(sector_for(*a)) or found[-1]
    )
    own, of_time = value_and_gradient(body, settings, "rqsvt.qubit")
    if body is kicked:
        assert not found[0]  # A kick leaves the sector, so the circuit can run only in parts.
    else:
        assert any(found) and all(len(each.sector) < 16 for each in found if each)
    assert own[1] == pytest.approx(central_difference(of_time, 0.8), abs=1e-7)
    assert np.allclose(
        value_and_gradient(body, settings, "default.qubit")[0], own, rtol=0, atol=1e-10
    )
    monkeypatch.setattr(QubitDevice, "sector_for", lambda *_: None)
    assert np.allclose(
        value_and_gradient(body, settings, "rqsvt.qubit")[0], own, rtol=0, atol=1e-10
    )


def test_threads_may_share_one_circuit_and_its_gradient():
    chain = rq.long_range_ising(13)

    def results(threads):
        @qml.qnode(qml.device("rqsvt.qubit", threads=threads))
        def circuit(angles, time):
            rq.GQSPqDRIFT(angles, chain, 13, time=time, steps=2, evolution="trotter")
            return qml.expval(qml.Z(13) @ qml.Z(0) @ qml.Z(5))

        arguments = qml.numpy.ones((3, 5)), qml.numpy.array(0.3)
        return np.hstack([circuit(*arguments), *map(np.ravel, qml.grad(circuit)(*arguments))])

    assert np.allclose(results(1), results(2), rtol=0, atol=1e-12) and abs(results(2)[0]) > 1e-3


def test_a_sector_needs_no_vector_of_the_whole_register():
    sites = 50
    hops = [qml.X(k) @ qml.X(k + 1) + qml.Y(k) @ qml.Y(k + 1) for k in range(sites - 1)]

    def circuit(_):
        qml.X(20)
        rq.PartialEvolution(0.5 * qml.sum(*hops), 2.0, deterministic=1)

    result = rq.estimate(rq.Program(circuit, [], qml.Z(22), error=1e-5))
    amplitude = evolution(np.eye(sites, k=1) + np.eye(sites, k=-1), 2.0)[22, 20]
    assert result.converged and result.value == pytest.approx(1 - 2 * abs(amplitude) ** 2, abs=1e-5)


def test_a_process_builds_a_sectors_tables_once(monkeypatch):
    built, between = [], sectors.Entries.between
    monkeypatch.setattr(sectors.Entries, "between", lambda *a: built.append(1) or between(*a))
    settings = {"sector": "guess", "evolution": rq.Partial(0, 4)}
    program = rq.ground_state(1.01 * H, [1, 0, 1, 0], error=0.1, **settings)
    assert rq.estimate(program, batch_size=20, seed=1).circuits > 100 and len(built) == 1


def test_words_of_a_group_share_their_cnots():
    terms = {
        "XZZXXX": 1,
        "XZZYYX": 0.5,
        "YZZXYX": 0.4,
        "YZZYXX": -0.2,
        "XZZXYY": 0.7,
        "YZZXXY": 0.3,
    }
    operation = rq.PartialEvolution(operator(terms), 0.4)
    assert np.allclose(matrix_of(operation, 6), evolution(dense(terms), 0.4))
    cnots = sum(gate.name == "CNOT" for gate in basic_gates(operation.decomposition()))
    assert cnots == operation.word_gates()[0] < 0.4 * len(terms) * 10


def test_general_terms_are_pieces_too():
    hamiltonian = qml.Projector([1, 0], [0, 1]) + qml.Hermitian(word("Y"), 0) + 0.5 * qml.X(1)
    matrix = np.diag([0, 0, 1, 0]) + dense({"YI": 1, "IX": 0.5})

    def circuit(_):
        rq.PartialEvolution(hamiltonian, 0.8, deterministic=0, draws=4)
        rq.QDriftEvolution(qml.X(0) + qml.Z(1), 0.5, steps=1)

    exact = mean(
        word("ZI"), evolution(dense({"XI": 1, "IZ": 1}), 0.5) @ evolution(matrix, 0.8)[:, 0]
    )
    for device in ("rqsvt.qubit", "rqsvt.mixed"):
        result = rq.estimate(rq.Program(circuit, [], qml.Z(0), error=0.01), device=device, seed=1)
        assert result.converged and result.interval[0] < exact < result.interval[1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"deterministic": 3}, r"deterministic must be a share in \[0, 1\], got 3"),
        ({"draws": 0}, "draws .* got 0"),
        ({"steps": 1.5}, "steps .* got 1.5"),
        ({"reference": [1, 0]}, "reference must be 4 bits .* got 2 entries"),
        ({"reference": np.eye(16)}, r"reference .* shape \(16, 16\)"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        rq.PartialEvolution(H, 1.0, **settings)
