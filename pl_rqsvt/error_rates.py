"""How often a machine's gates and read-outs err."""

from dataclasses import dataclass

from pl_rqsvt.support import checks


@dataclass(frozen=True)
class ErrorRates:
    """A machine's error rates, as its maker reports them.

    A gate of average infidelity r on d states is taken to be the exact gate, followed by the
    depolarising channel ρ → (1 - p)·ρ + p·1/d with p = r·d/(d - 1).

    Args:
        two_qubit: The average infidelity of a two-qubit gate, from 0 to 0.75.
        one_qubit: The average infidelity of a one-qubit gate, from 0 to 0.5.
        readout: The chance of a flipped bit, from 0 to 0.5. A pair gives the chance that 0 is read
            as 1, and then that 1 is read as 0.

    >>> ErrorRates(1e-3, readout=(0.01, 0.02))
    ErrorRates(two_qubit=0.001, one_qubit=0.0, readout=(0.01, 0.02))
    """

    two_qubit: float
    one_qubit: float = 0.0
    readout: float | tuple[float, float] = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "two_qubit", _rate("two_qubit", self.two_qubit, 0.75))
        object.__setattr__(self, "one_qubit", _rate("one_qubit", self.one_qubit, 0.5))
        given = checks.finite_array("readout", self.readout)
        if given.shape not in ((), (2,)):
            raise ValueError(
                f"readout must be a number or a pair, got {checks.brief(self.readout)}"
            )
        flips = tuple(_rate("readout", each, 0.5) for each in given.ravel().tolist())
        object.__setattr__(self, "readout", flips if given.ndim else flips[0])

    @property
    def flips(self) -> tuple[float, float]:
        """The chances that 0 is read as 1, and that 1 is read as 0."""
        return self.readout if isinstance(self.readout, tuple) else (self.readout, self.readout)

    @property
    def two_qubit_depolarising(self) -> float:
        """The chance p = 4r/3 that a two-qubit gate leaves its qubits fully mixed."""
        return 4 * self.two_qubit / 3

    @property
    def one_qubit_depolarising(self) -> float:
        """The chance p = 2r that a one-qubit gate leaves its qubit fully mixed."""
        return 2 * self.one_qubit


def _rate(name: str, value: object, most: float) -> float:
    """``value`` as a number from 0 to ``most``, the rate at which nothing of a state is left."""
    rate = checks.real(name, value)
    if not 0 <= rate <= most:
        raise ValueError(f"{name} must be a fraction from 0 to {most}, got {rate}")
    return rate
