"""Whole runs on an error-corrected machine, as physical qubits against hours."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

from pl_rqsvt.results.fault_tolerant import FaultTolerantResources
from pl_rqsvt.support import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Costs: TypeAlias = Sequence[FaultTolerantResources] | Mapping[str, FaultTolerantResources]


def labelled_costs(values: object) -> list[tuple[str, FaultTolerantResources]]:
    """A list's results go by their methods."""
    if isinstance(values, Mapping):
        pairs = [(str(label), each) for label, each in values.items()]
    else:
        listed = values if isinstance(values, Sequence) else [values]
        pairs = [(getattr(each, "method", ""), each) for each in listed]
    if not pairs or not all(isinstance(each, FaultTolerantResources) for _, each in pairs):
        raise TypeError(
            "values must be results of fault_tolerant_resources or qubitization_resources, unless "
            f"comparisons are given; got {checks.brief(values)}"
        )
    for label, each in pairs:
        if each.hours is None:
            raise ValueError(
                f"values must have physical qubits and hours, got {label!r} without them; count it "
                "with machine=SurfaceCode()"
            )
    return pairs


def plot_machines(costs: list[tuple[str, FaultTolerantResources]], ax: Axes) -> Axes:
    """A dot is a run on one machine. Its line leads to the time with a machine for every shot."""
    for label, each in costs:
        ends = [each.hours, each.deepest_hours]
        (line,) = ax.loglog(ends, [each.physical_qubits] * 2, "o:", markevery=[0], label=label)
        ax.loglog(ends[1], each.physical_qubits, "|", color=line.get_color())
    ax.set(xlabel="hours: ● the whole run, | its deepest circuit", ylabel="physical qubits")
    ax.margins(0.1)
    ax.legend(fontsize="small")
    return ax
