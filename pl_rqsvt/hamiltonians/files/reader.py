"""``read_hamiltonian``: telling the format from the content."""

import re
from pathlib import Path
from typing import Any

from pl_rqsvt import checks
from pl_rqsvt.errors import FileFormatError, NotHermitianError
from pl_rqsvt.hamiltonians.files import fcidump, paulis
from pl_rqsvt.hamiltonians.files.labels import Collector
from pl_rqsvt.hamiltonians.files.text import content_lines, decoded, problem
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum, from_words

MOST_BYTES = 1 << 30
_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_OPERATOR = re.compile(r"^(Fermion|Boson|Quad|Ising)Operator:", re.I | re.M)


def read_hamiltonian(
    path: Any, *, dataset: str | None = None, order: str = "pennylane", hermitian: bool = True
) -> PauliSum:
    """Read OpenFermion text, FCIDUMP, HamLib HDF5, JSON, or a table of labels and coefficients.

    The format is told from the content; docs/hamiltonians.md describes each, with the size limits.
    A file that is ambiguous or cut short raises :class:`FileFormatError`, with the line and cause.

    Args:
        path: The file. An OpenFermion ``QubitOperator`` or a Qiskit ``SparsePauliOp`` may stand in.
        dataset: Which dataset of an HDF5 file, if it has several. Needs the ``chem`` extra.
        order: In a label such as ``XIZ``, wire 0 is leftmost for ``"pennylane"`` and rightmost for
            ``"qiskit"``. Numbered qubits keep their numbers either way.
        hermitian: With ``False``, coefficients may be complex.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "h.csv").write_text("label;weight\\nXI;0,5\\nZZ;-1,25\\n")
    ...     read_hamiltonian(Path(folder, "h.csv"))
    PauliSum(2 terms on 2 wires, one_norm=1.75, offset=0)
    """
    checks.one_of("order", order, "pennylane", "qiskit")
    if hasattr(path, "terms") or hasattr(path, "paulis"):
        return as_pauli_sum("the operator", path, hermitian=hermitian)
    path = Path(path)
    try:
        return _parsed(decoded(_content(path, dataset)), order == "qiskit", hermitian)
    except (FileFormatError, NotHermitianError) as error:
        raise type(error)(f"{path}: {error}") from None


def _content(path: Path, dataset: str | None) -> bytes:
    with path.open("rb") as file:
        head = file.read(len(_HDF5))
        if head == _HDF5:
            return _hdf5_content(path, dataset)
        if dataset is not None:
            raise FileFormatError(f"dataset={dataset!r} was given, but this is not an HDF5 file")
        if head.startswith((b"PK\x03\x04", b"\x1f\x8b")):
            raise FileFormatError(
                "this is a compressed file or a spreadsheet; unpack it or save it as CSV"
            )
        _check_size(path.stat().st_size)
        content = head + file.read(MOST_BYTES)
    _check_size(len(content))
    return content


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise FileFormatError(f"{size:,} bytes are over the limit of {MOST_BYTES:,}")


def _hdf5_content(path: Path, name: str | None) -> bytes:
    h5py = checks.optional("h5py", "chem")
    try:
        with h5py.File(path, "r") as file:
            # Visiting follows no links, so nothing outside this file is ever opened.
            names: list[str] = []
            file.visititems(
                lambda key, item: names.append(key) if isinstance(item, h5py.Dataset) else None
            )
            name = names[0] if name is None and len(names) == 1 else name
            if name is None or name.lstrip("/") not in names:
                raise FileFormatError(
                    f"dataset must be one of the {len(names)} in {names[:10]}, got {name!r}"
                )
            item = file[name]
            if (
                not h5py.check_string_dtype(item.dtype)
                or item.size != 1
                or item.external
                or item.is_virtual
            ):
                raise FileFormatError(
                    f"dataset {name!r} must hold one string, got {item.dtype} of shape {item.shape}"
                )
            _check_size(max(item.nbytes, item.id.get_storage_size()))
            return bytes(item[()] if not item.shape else item[()].flat[0])
    except (OSError, KeyError, RuntimeError) as error:
        raise FileFormatError(f"the HDF5 file is damaged or cut short ({error})") from None


def _parsed(text: str, reverse: bool, hermitian: bool) -> PauliSum:
    if other := _OTHER_OPERATOR.search(text):
        raise problem(
            text.count("\n", 0, other.start()) + 1,
            f"expected a QubitOperator, got a {other[0][:-1]}",
        )
    if fcidump.OPENING.search(text):
        return fcidump.read_fcidump(text)
    terms = Collector(reverse)
    if next(content_lines(text), (0, ""))[1].startswith("{"):
        paulis.read_json(text, terms)
    elif any(paulis.BRACKETED_WORD.search(line) for _, line in content_lines(text) if "[" in line):
        paulis.read_openfermion(text, terms)
    else:
        paulis.read_table(text, terms)
    return from_words("the Hamiltonian", *terms.result(), hermitian=hermitian)
