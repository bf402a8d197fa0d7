"""Input files that several test files read, as text or from tests/stored."""

from pathlib import Path

from scipy.sparse.linalg import eigsh

STORED = Path(__file__).parent / "stored"

# Two sites of the Hubbard model at t = 1 and U = 4.
FCIDUMP = """ &FCI NORB=2,NELEC=2,MS2=0,
  ORBSYM=1,1,
 &END
 4.0E+00 1 1 1 1
 4.0E+00 2 2 2 2
 -1.0E+00 2 1 0 0
 -2.0E+00 1 1 0 0
 -2.0E+00 2 2 0 0
 0.5E+00 0 0 0 0
"""
# The parts of a shorter FCIDUMP, with room for further keys in its header.
HEADER, BODY = "&FCI NORB=2,NELEC=2,MS2=0,{}\n/\n", "4 1 1 1 1\n4 2 2 2 2\n-1 2 1 0 0\n"

SAVED_AS = [
    lambda text: text.encode(),
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: text.replace("-", "−").encode("utf-16"),
    lambda text: text.lower().replace("\n", "\n\n").encode("utf-16-be"),
    lambda text: ("# Å\n" + text).encode("cp1252"),
    lambda text: ("\u200b" + text).encode("utf-16-le"),
]


def lowest(hamiltonian):
    return eigsh(hamiltonian.sparse_matrix(), 1, which="SA")[0][0]
