"""The ``extrapolate`` transform on QNodes and tapes."""

import numpy as np
import pennylane as qml
import pytest
from oracles import dense, evolution, mean, operator, word

import pl_rqsvt as rq

FIRST, SECOND = {"ZI": 0.7, "XY": -0.3, "II": 1.3}, {"YI": 0.5, "ZX": 0.4}
SAMPLING = ["rqsvt.qubit", "lightning.qubit", "default.qubit"]


def sequence():
    qml.Hadamard(0)
    rq.QDriftEvolution(operator(FIRST), 0.9, steps=8)
    qml.CNOT([0, 1])
    rq.QDriftEvolution(operator(SECOND), -0.6, steps=6)


def exact_state():
    start = np.array([1, 0, 1, 0]) / np.sqrt(2)
    return evolution(dense(SECOND), -0.6) @ (evolution(dense(FIRST), 0.9) @ start)[[0, 1, 3, 2]]


def qnode(device, measure=lambda: qml.expval(qml.Y(0)), body=sequence, wires=2, **settings):
    @qml.qnode(qml.device(device, wires=wires) if isinstance(device, str) else device, **settings)
    def circuit():
        body()
        return measure()

    return circuit


def test_extrapolation_removes_the_bias_of_an_interleaved_sequence():
    exact = mean(word("YI"), exact_state())
    plain = rq.extrapolate(qnode("rqsvt.mixed"), scales=(8,), samples=1)()
    refined = rq.extrapolate(qnode("rqsvt.mixed"), scales=(1, 2, 4, 8), samples=1)()
    assert abs(refined - exact) < 1e-6 < 1e-3 < abs(plain - exact)


def test_one_seed_gives_one_result_on_every_device_and_for_tapes():
    def measure():
        return {"a": qml.expval(qml.Y(0)), "b": (qml.probs([1, 0]), qml.density_matrix([1]))}

    settings = {"scales": (1, 3), "samples": (5, 7), "seed": 2}
    devices = [*SAMPLING, "default.mixed", qml.device("rqsvt.qubit", threads=1)]
    first, *others = (rq.extrapolate(qnode(each, measure), **settings)() for each in devices)
    for other in others:
        assert other["a"] == pytest.approx(first["a"], abs=1e-10)
        assert all(
            np.allclose(x, y, atol=1e-10) for x, y in zip(other["b"], first["b"], strict=True)
        )
    tapes, combine = rq.extrapolate(
        qml.workflow.construct_tape(qnode("default.qubit"))(), **settings
    )
    assert len(tapes) == 12
    for device in SAMPLING:
        assert combine(qml.execute(tapes, qml.device(device, wires=2))) == pytest.approx(
            first["a"], abs=1e-10
        )
    assert rq.extrapolate(qnode("rqsvt.qubit"), **{**settings, "seed": 3})() != first["a"]


def test_a_wide_register_runs_gate_by_gate_to_the_same_value():
    def body():
        rq.QDriftEvolution(rq.long_range_ising(10), 0.2, steps=20)

    values = [
        rq.extrapolate(qnode(each, body=body, wires=10), scales=(1, 2), samples=2, seed=1)()
        for each in SAMPLING
    ]
    assert np.ptp(values) < 1e-10 < abs(values[0])


class Hidden(qml.operation.Operation):
    def decomposition(self):
        return [rq.QDriftEvolution(operator(FIRST), 0.5, steps=50)]


@pytest.mark.parametrize(
    ("wrap", "time"),
    [
        (lambda draw: qml.adjoint(draw), -0.5),
        (lambda draw: qml.pow(draw, 2), 1.0),
        (lambda draw: qml.pow(draw, -1), -0.5),
        (lambda draw: qml.prod(draw, qml.I(0)), 0.5),
        (lambda draw: qml.ctrl(qml.adjoint(draw), 2, 0), -0.5),
        (lambda draw: (qml.QueuingManager.remove(draw), Hidden(wires=[0, 1])), 0.5),
        (
            lambda draw: (
                qml.QueuingManager.remove(draw),
                qml.cond(~qml.measure(2), qml.apply)(draw),
            ),
            0.5,
        ),
    ],
)
def test_random_operations_are_found_inside_wrappers(wrap, time):
    def body():
        qml.Hadamard(0)
        wrap(rq.QDriftEvolution(operator(FIRST), 0.5, steps=50))

    value = rq.extrapolate(qnode("rqsvt.mixed", body=body, wires=3), scales=(1, 2, 4), samples=1)()
    state = evolution(dense(FIRST), time) @ np.array([1, 0, 1, 0]) / np.sqrt(2)
    assert value == pytest.approx(mean(word("YI"), state), abs=1e-6)


@pytest.mark.parametrize(("name", "fused"), [("lightning.qubit", True), ("default.mixed", False)])
def test_other_devices_get_bounded_batches_and_only_simulators_get_matrices(
    name, fused, monkeypatch
):
    device, batches = qml.device(name, wires=2), []
    execute = device.execute
    monkeypatch.setattr(
        device, "execute", lambda tapes, *a, **k: batches.append(tapes) or execute(tapes, *a, **k)
    )
    rq.extrapolate(qnode(device), scales=(1,), samples=25, batch_size=10)()
    assert [len(batch) for batch in batches] == [10, 10, 5]
    assert sum(gate.name == "QubitUnitary" for gate in batches[0][0].operations) == 2 * fused


@pytest.mark.parametrize("device", [*SAMPLING, "rqsvt.mixed"])
def test_shots_scatter_round_the_same_circuits_value(device):
    def measure():
        return qml.expval(qml.Y(0) + 2 * qml.Z(0) @ qml.X(1))

    settings = {"scales": (1,), "samples": 10, "seed": 1}
    exact = rq.extrapolate(qnode(device, measure), **settings)()
    noisy = rq.extrapolate(
        qnode(qml.device(device, wires=2, seed=1), measure, shots=4000), **settings
    )()
    assert 0 < abs(noisy - exact) < 4 * np.sqrt(5 / 40_000)


@pytest.mark.parametrize(
    "measure",
    [
        qml.state,
        qml.sample,
        qml.counts,
        lambda: qml.var(qml.Z(0)),
        lambda: qml.purity(0),
        lambda: qml.vn_entropy(0),
        lambda: (qml.measure(0, postselect=1), qml.expval(qml.Z(1)))[1],
    ],
)
def test_what_is_not_linear_in_the_state_is_refused(measure):
    with pytest.raises(ValueError, match="linear in the state"):
        rq.extrapolate(qnode("default.qubit", measure), scales=(1, 2), samples=2)()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scales": (1, 2, 2)}, r"scales .* \(1, 2, 2\)"),
        ({"scales": ()}, "scales"),
        ({"scales": (1, 1.5)}, "scales .* 1.5"),
        ({"samples": 0}, "samples .* 0"),
        ({"samples": (1, 2, 3)}, "samples .* each of 2 scales"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        rq.extrapolate(qnode("default.qubit"), **{"scales": (1, 2), "samples": 2, **settings})


def test_decomposing_before_or_after_never_passes_one_draw_off_as_a_mean():
    def decomposed(circuit):
        return qml.transforms.decompose(
            circuit, gate_set={"PauliRot", "Hadamard", "CNOT", "GlobalPhase"}
        )

    with pytest.warns(rq.ExtrapolationWarning, match="no random operation"):
        rq.extrapolate(decomposed(qnode("default.qubit")), scales=(1, 2), samples=2)()
    with pytest.raises(ValueError, match="no single decomposition"):
        decomposed(rq.extrapolate(qnode("default.qubit"), scales=(1, 2), samples=2))()


def overturn(gate, **_):
    qml.RX(0.2, gate.wires[0])


NOISE = qml.NoiseModel({qml.noise.op_eq(qml.PauliRot): overturn})


def four_steps(*_):
    rq.QDriftEvolution(qml.X(0), 0.1, steps=4)


def test_a_noise_model_sees_the_steps_of_extrapolated_tapes():
    tape = qml.workflow.construct_tape(qnode("default.mixed", body=four_steps))()
    tapes, combine = rq.extrapolate(tape, scales=(1,), samples=2)
    noisy, unpack = qml.add_noise(tapes, NOISE)
    value = combine(unpack(qml.execute(noisy, qml.device("default.mixed", wires=1))))
    assert value == pytest.approx(np.sin(0.2 - 4 * 0.2))


@pytest.mark.filterwarnings("ignore::pl_rqsvt.ExtrapolationWarning")
@pytest.mark.parametrize("name", ["default.qubit", "rqsvt.qubit", "rqsvt.mixed"])
def test_a_devices_transform_acts_or_is_refused(name):
    device = qml.add_noise(qml.device(name, wires=1), NOISE)
    program = rq.Program(four_steps, [], qml.Y(0), error=0.1)
    if name.startswith("rqsvt"):
        with pytest.raises(ValueError, match="under a transform"):
            rq.estimate(program, device=device)
    else:
        result = rq.estimate(program, device=device, scales=(1,), samples=2, seed=1)
        assert result.value == pytest.approx(np.sin(0.2 - 4 * 0.2))
