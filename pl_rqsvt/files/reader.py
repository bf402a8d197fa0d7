"""``read_hamiltonian`` and ``read_molecule``: telling the format from the content."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import cast

from pl_rqsvt.argument_types import PathLike
from pl_rqsvt.chemistry.molecule_class import Molecule
from pl_rqsvt.errors import FileFormatError, NotHermitianError
from pl_rqsvt.files import (
    fcidump,
    fcidump_header,
    json_terms,
    literals,
    openings,
    paulis,
    printed,
    titles,
)
from pl_rqsvt.files.fcidump_guess import molecule_of, with_given_electrons
from pl_rqsvt.files.labels import Collector
from pl_rqsvt.hamiltonians.input_types import OpenFermionOperator, QiskitObject
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum, from_words
from pl_rqsvt.support import checks
from pl_rqsvt.support.text import content_lines, decoded, problem

MOST_BYTES = 1 << 30
_HDF5 = b"\x89HDF\r\n\x1a\n"
_FENCE = re.compile(r"^[ \t]*```.*$", re.M)
_OTHER_OPERATOR = re.compile(r"^(Fermion|Boson|Quad|Ising)Operator:", re.I | re.M)
_SUM = re.compile(r"\b(?:Pauli)?[IXYZ]\(|[0-9.)j] *\* *\(?[IXYZ]|[IXYZ][0-9]* +[+-] |\b[XYZ]_[0-9]")
_CREATION_OPERATOR = re.compile(r"(?<![\w^.])[0-9]++\^(?= ++[0-9]| *+\])")
_PAIR_AS_COEFFICIENT = re.compile(r"\([-+0-9.eE]++, *+[-+0-9.eE]++\) *+(?:[IXYZ][0-9]|I\b|\+|$)")


def read_hamiltonian(
    path: PathLike | OpenFermionOperator | QiskitObject,
    *,
    dataset: str | None = None,
    order: str = "pennylane",
    hermitian: bool = True,
) -> PauliSum:
    """Read OpenFermion text, FCIDUMP, HamLib HDF5, JSON, a table, or a printed operator.

    The format is told from the content; docs/files.md describes each, with the size limits.

    Args:
        path: The file. An OpenFermion ``QubitOperator`` or a Qiskit ``SparsePauliOp`` may stand in.
        dataset: The name of the dataset to read, if an HDF5 file has several.
        order: In a label such as ``XIZ``, wire 0 is leftmost for ``"pennylane"`` and rightmost for
            ``"qiskit"``. Numbered qubits keep their numbers either way, and a printed
            ``SparsePauliOp`` is always read in Qiskit's order.
        hermitian: With ``False``, coefficients may be complex.

    Returns:
        The operator as a :class:`PauliSum`. An FCIDUMP's is mapped by Jordan and Wigner's
        transform, with spin orbital (p, σ) on wire 2p + σ.

    Raises:
        FileFormatError: If the file is ambiguous, damaged, cut short or over a limit. The message
            names the cause, and the line if there is one.
        ValueError: If ``order`` is unknown, or a coefficient is complex although ``hermitian``.
        TooLargeError: If the operator would not fit in memory.
        OSError: If the file cannot be opened.
        ImportError: If the file is HDF5 and the ``chem`` extra is missing.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "h.csv").write_text("label;weight\\nXI;0,5\\nZZ;-1,25\\n")
    ...     read_hamiltonian(Path(folder, "h.csv"))
    PauliSum(2 terms on 2 wires, one_norm=1.75, offset=0)
    """
    checks.one_of("order", order, "pennylane", "qiskit")
    if hasattr(path, "terms") or hasattr(path, "paulis"):
        return as_pauli_sum("the operator", path, hermitian=hermitian)
    path = Path(cast(PathLike, path))
    with _naming(path):
        return _parsed(_text(path, dataset), order == "qiskit", hermitian)


def read_molecule(
    path: PathLike, *, electrons: int | tuple[int, int] | None = None, spin: int | None = None
) -> Molecule:
    """Read an FCIDUMP's Hamiltonian, and find a guess with the electrons and spin that it declares.

    The guess is a determinant, in the irrep that ISYM asks for. It fills the first orbitals, unless
    others lead to a lower level. A warning then says which were filled.

    Args:
        path: The FCIDUMP, which must be in real, restricted orbitals.
        electrons: How many are in the file's orbitals, or the pair of spin up and spin down. It
            replaces NELEC, so a file with the placeholder NELEC=0 needs it.
        spin: The excess of spin up over spin down. It replaces MS2.

    Returns:
        A :class:`Molecule`, which unpacks as ``(hamiltonian, guess)``. It knows no atoms, and so
        has no ``dipole``, ``forces`` or ``orbitals``.

    Raises:
        FileFormatError: If the file is no FCIDUMP, is damaged, has other orbitals, or declares
            electrons or an irrep that no determinant has.
        ValueError: If ``electrons`` and ``spin`` do not fit each other or the orbitals.
        TooLargeError: If the Hamiltonian would not fit in memory.
        OSError: If the file cannot be opened.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     text = "&FCI NORB=2,NELEC=1,MS2=1 /\\n-1 1 1 0 0\\n1 2 2 0 0\\n0 0 0 0 0\\n"
    ...     _ = Path(folder, "FCIDUMP").write_text(text)
    ...     read_molecule(Path(folder, "FCIDUMP")).guess
    [1, 0, 0, 0]
    """
    path = Path(path)
    with _naming(path):
        text = _text(path, None)
        if not fcidump_header.OPENING.search(text):
            raise FileFormatError(
                "this is no FCIDUMP, so it names no electrons; use read_hamiltonian"
            )
        integrals = fcidump.read_fcidump(text)
        header = with_given_electrons(integrals.header, electrons, spin)
        return molecule_of(integrals._replace(header=header), str(path))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put the file's path in front of the errors that its content causes."""
    try:
        yield
    except (FileFormatError, NotHermitianError) as error:
        raise type(error)(f"{path}: {error}") from None


def _text(path: Path, dataset: str | None) -> str:
    """The text to parse, from a file or from one dataset of an HDF5 file."""
    return _unfenced(decoded(_content(path, dataset)))


def _unfenced(text: str) -> str:
    """What a Markdown code fence holds, with line numbers unchanged, or else the whole text."""
    fences = list(_FENCE.finditer(text))
    if not fences:
        return text
    if len(fences) != 2:
        line = text.count("\n", 0, fences[-1].start()) + 1
        raise problem(line, f"expected one fenced block, got {len(fences)} fences")
    return "\n" * text.count("\n", 0, fences[0].end()) + text[fences[0].end() : fences[1].start()]


def _content(path: Path, dataset: str | None) -> bytes:
    """The bytes of the file, or of its dataset if it is HDF5, within the size limit."""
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
    """The one string that a dataset holds, as in HamLib. A file's only dataset needs no name."""
    h5py = checks.optional("h5py", "chem")
    try:
        with h5py.File(path, "r") as file:
            # Visiting follows no links, so nothing outside this file is ever opened.
            names: list[str] = []
            file.visititems(
                lambda key, item: names.append(key) if isinstance(item, h5py.Dataset) else None
            )
            if name is None and "one_body_integrals" in names:
                raise FileFormatError(
                    "this is OpenFermion's; pass MolecularData(filename=path)"
                    ".get_molecular_hamiltonian() as the Hamiltonian"
                )
            if name is None and any(key.startswith("qp.") for key in file.attrs):
                raise FileFormatError(
                    "this is PennyLane's; pass qml.data.Dataset.open(path).hamiltonian as the "
                    "Hamiltonian"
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
    """The Hamiltonian in a text of any format. ``reverse`` means Qiskit's order of letters."""
    if other := _OTHER_OPERATOR.search(text):
        raise problem(
            text.count("\n", 0, other.start()) + 1,
            f"expected a QubitOperator, got a {other[0][:-1]}",
        )
    if text.lstrip().lower().startswith("%%matrixmarket"):
        raise FileFormatError(
            "this is a Matrix Market file; pass scipy.io.mmread(path) as the matrix"
        )
    if fcidump_header.OPENING.search(text):
        return fcidump.read_fcidump(text).hamiltonian()
    try:
        terms = _terms(text, reverse)
    except FileFormatError:
        _check_other_notations(text)
        raise
    return from_words("the Hamiltonian", *terms.result(), hermitian=hermitian)


def _check_other_notations(text: str) -> None:
    """Raise an error that names the cause, if the text is in a known but unsupported notation.

    The readers themselves can only say what they expected.
    """
    rows = list(content_lines(text))
    for line, row in rows:
        if _CREATION_OPERATOR.search(row):
            raise problem(
                line,
                f"{checks.brief(row)} has fermionic operators, as XACC and OpenFermion write them; "
                "map them to qubits first, or pass an openfermion.FermionOperator",
            )
    for line, row in rows:
        if pair := _PAIR_AS_COEFFICIENT.match(row):
            raise problem(
                line,
                f"{checks.brief(pair[0])} is ambiguous: XACC's (real, imaginary) or a decimal "
                "comma? Write it as 0.5 or (0.5+0j)",
            )


def _terms(given: str, reverse: bool) -> Collector:
    """The terms of a text, from the first reader whose format it resembles."""
    above, text = openings.split(given)
    lines = [line for _, line in content_lines(text)]

    def read(reader: Callable[[str, Collector], None], reverse: bool = reverse) -> Collector:
        reader(text, terms := Collector(reverse))
        titles.check(above, terms.width)
        terms.require_a_term()
        return terms

    opening = "".join(lines[:3])
    if json_terms.OPENING.match(opening):
        try:
            return read(json_terms.read_json)
        except FileFormatError:
            # Python's dicts may have double quotes too, and allow more than JSON does.
            with suppress(FileFormatError):
                return read(literals.read_pairs)
            raise
    if literals.OPENING.match(opening):
        return read(literals.read_pairs)
    if "SparsePauliOp" in text and any(map(literals.QISKIT.search, lines)):
        return read(literals.read_qiskit, reverse=True)
    if any(paulis.BRACKETED_WORD.search(line) for line in lines if "[" in line):
        return read(paulis.read_openfermion)
    try:
        return read(paulis.read_table)
    except FileFormatError:
        # Without a name such as "H =" or any sign of a sum, the table's error is the useful one.
        if text is given and not any(map(_SUM.search, lines)):
            raise
        return read(printed.read_sum)
