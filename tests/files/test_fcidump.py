"""FCIDUMPs as other programs write them. PySCF's FCI gives the right energies."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, mcscf, scf
from pyscf.tools.fcidump import ORBSYM_MAP
from sample_files import BODY, FCIDUMP, HEADER, SAVED_AS, lowest

import pl_rqsvt as rq
from pl_rqsvt.chemistry import guesses

OXYGEN = ("O 0 0 0; O 0 0 1.21", 2, "D2h", 2)
HYDROXYL = ("O 0 0 0; H 0 0 0.97", 1, "C2v", 1)
AMIDOGEN = ("N 0 0 0; H 0 0.8 0.63; H 0 -0.8 0.63", 1, "C2v", 1)
METHYLENE = ("C 0 0 0; H 0 0.99 0.6; H 0 -0.99 0.6", 2, "C2v", 1)
WATER = ("O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", 0, "C2v", 1)
DIMER = "&FCI NORB=2,NELEC=2,MS2=0,\n{}\n4 1 1 1 1\n4 2 2 2 2\n-1 2 1 0 0\n0 0 0 0 0\n"
# The guess is often not the first orbitals here. The tests of that warning ask for it.
moved_guess = pytest.mark.filterwarnings("ignore:.*the guess fills")


def fourfold(p, q, r, s):
    return [(p, q, r, s), (r, s, p, q), (q, p, s, r), (s, r, q, p)]


def eightfold(p, q, r, s):
    return fourfold(p, q, r, s) + fourfold(q, p, r, s)


LISTINGS = {
    "all": lambda *each: True,
    "first of four": lambda *each: each == min(fourfold(*each)),
    "last of four": lambda *each: each == max(fourfold(*each)),
    "either pair first": lambda p, q, r, s: (p, q) >= (r, s),
}
REAL_LISTINGS = LISTINGS | {
    "first of eight": lambda *each: each == min(eightfold(*each)),
    "last of eight": lambda *each: each == max(eightfold(*each)),
    "any of eight": lambda *each: each == sorted(eightfold(*each))[sum(each) % 8],
    "ordered pairs": lambda p, q, r, s: p >= q and r >= s,
    "one ordered pair": lambda p, q, r, s: p >= q,
}


@pytest.fixture
def dump(tmp_path):
    def write(core, one, two, electrons, keys="", is_listed=REAL_LISTINGS["last of eight"]):
        up, down = electrons
        rows = [f"&FCI NORB={len(one)},NELEC={up + down},MS2={up - down},{keys}", "/"]
        for each in map(tuple, np.argwhere(np.abs(two) > 1e-12)):
            if is_listed(*each):
                rows.append(" ".join(map(str, [two[each], *np.add(each, 1)])))
        rows += [f"{one[p, q]} {p + 1} {q + 1} 0 0" for p, q in np.argwhere(np.tril(one))]
        (tmp_path / "FCIDUMP").write_text("\n".join([*rows, f"{core} 0 0 0 0"]))
        return tmp_path / "FCIDUMP"

    return write


@cache
def solved(geometry, spin, group, frozen, **irrep_electrons):
    """The core energy, the integrals, the electrons, and the irreps in Molpro's numbering."""
    system = gto.M(atom=geometry, basis="sto-3g", spin=spin, symmetry=group, verbose=0)
    field = scf.RHF(system).run(irrep_nelec=irrep_electrons)
    size, electrons = system.nao - frozen, tuple(each - frozen for each in system.nelec)
    active = mcscf.CASCI(field, size, electrons)
    one, core = active.get_h1eff()
    irreps = np.array(ORBSYM_MAP[group])[field.get_orbsym()[frozen:]]
    return core, one, ao2mo.restore(1, active.get_h2eff(), size), electrons, irreps


def reordered(found, order, isym=1, has_orbsym=True):
    core, one, two, electrons, irreps = found
    order = np.argsort(irreps, kind="stable") if order is None else np.array(order)
    keys = (
        f"ORBSYM={','.join(map(str, irreps[order] if has_orbsym else 0 * order + 1))},ISYM={isym}"
    )
    return core, one[np.ix_(order, order)], two[np.ix_(*[order] * 4)], electrons, keys


def spectrum(core, one, two, electrons, *_):
    """All energies, and the eigenvectors by the strings of each spin."""
    addresses, matrix = fci.direct_spin1.pspace(one, two, len(one), electrons, np=10**6)
    energies, vectors = np.linalg.eigh(matrix)
    strings = fci.cistring.num_strings(len(one), electrons[1])
    return core + energies, vectors[np.argsort(addresses)].reshape(-1, strings, len(energies))


def level_of(guess, problem):
    """The lowest level on which the guess has some weight, and the lowest of all."""
    energies, vectors = spectrum(*problem)
    up, down = (
        fci.cistring.str2addr(len(bits), sum(bits), sum(bit << k for k, bit in enumerate(bits)))
        for bits in (guess[::2], guess[1::2])
    )
    return energies[np.argmax(vectors[up, down] ** 2 > 1e-8)], energies[0]


def ring(sites):
    """The Hubbard ring at U = 4 in plane waves."""
    two = np.zeros([sites] * 4)
    for p, q, r in product(range(sites), repeat=3):
        two[p, q, r, (p - q + r) % sites] = 4 / sites
    return 0, np.diag(-2 * np.cos(2 * np.pi * np.arange(sites) / sites)), two, (1, 1)


@pytest.mark.parametrize("listing", LISTINGS)
@pytest.mark.parametrize("sites", [3, 4, 5, 6, 8])
def test_plane_waves_are_refused(dump, sites, listing):
    with pytest.raises(rq.FileFormatError, match=r"line \d+: .* is listed and .*complex orbitals"):
        rq.read_hamiltonian(dump(*ring(sites), is_listed=LISTINGS[listing]))


def test_the_ring_reads_in_real_orbitals(dump):
    _, one, two, electrons = ring(3)
    waves = np.array([[2**0.5, 0, 0], [0, 1, -1j], [0, 1, 1j]]) / 2**0.5
    two = np.einsum("pqrs,pa,qb,rc,sd->abcd", two, waves.conj(), waves, waves.conj(), waves).real
    found = rq.read_molecule(dump(0, one, two, electrons, is_listed=LISTINGS["all"]))
    assert rq.ideal(rq.ground_state(*found, error=1e-6)) == pytest.approx(-3.123106, abs=2e-6)


@pytest.mark.parametrize("listing", REAL_LISTINGS)
def test_real_orbitals_read_whichever_permutations_are_listed(dump, listing):
    problem = reordered(solved(*WATER), range(6))
    expected = rq.read_hamiltonian(dump(*problem)).sparse_matrix()
    path = dump(*problem, is_listed=REAL_LISTINGS[listing])
    assert abs(rq.read_hamiltonian(path).sparse_matrix() - expected).max() < 1e-10


def test_real_orbitals_listed_as_complex_ones_would_be_are_read_with_a_warning(dump):
    problem = reordered(solved(*WATER), range(6))
    expected = rq.read_hamiltonian(dump(*problem)).sparse_matrix()
    with pytest.warns(rq.RQSVTWarning, match="taken as equal"):
        found = rq.read_hamiltonian(dump(*problem, is_listed=lambda p, q, r, s: p >= q and r <= s))
    assert abs(found.sparse_matrix() - expected).max() < 1e-10


def test_doubtful_permutations_are_named(tmp_path):
    path = tmp_path / "FCIDUMP"
    for rows in ("0.5 1 2 2 1", "0.5 1 2 1 2\n0.5 2 1 2 1"):
        path.write_text(DIMER.format(f"/\n{rows}"))
        with pytest.warns(rq.RQSVTWarning, match="line 3 .* wrong if the orbitals are complex"):
            rq.read_hamiltonian(path)
    path.write_text(DIMER.format("/\n0.5 1 2 2 1\n0.0 1 2 1 2"))
    with pytest.raises(rq.FileFormatError, match=r"line 4: .*complex orbitals"):
        rq.read_hamiltonian(path)


@pytest.mark.parametrize(
    "closing", ["/ end of header", "ISYM=1/ H2, R=0.74", "&END of 2 orbitals", "/ RHF/STO-3G"]
)
def test_a_remark_may_follow_the_header(tmp_path, closing):
    (tmp_path / "FCIDUMP").write_text(DIMER.format(closing))
    found = rq.read_hamiltonian(tmp_path / "FCIDUMP").sparse_matrix().toarray()
    assert np.abs(np.linalg.eigvalsh(found) - (2 - 8**0.5)).min() < 1e-12


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DIMER.format("/ 0.5 1 1 2 2"), "line 2: .*a line of its own"),
        (DIMER.format("/ UHF=.TRUE."), "line 2: .*move it into the header"),
        (DIMER.format("/\nthe integrals follow"), "line 3: .*start any text with !"),
        ("0.5 1 1 2 2\n" + DIMER.format("/"), "line 1: .*before the header"),
        (DIMER.format("ISYM=B1 /"), "line 1: .*ISYM once, as an integer"),
        (DIMER.format("ORBSYM=1,2,ISYM=3 /").replace("-1 2 1", "-1 1 1"), "ISYM=3, but no det"),
    ],
)
def test_misplaced_text_is_refused(tmp_path, text, message):
    (tmp_path / "FCIDUMP").write_text(text)
    with pytest.raises(rq.FileFormatError, match=message):
        rq.read_molecule(tmp_path / "FCIDUMP")


@pytest.mark.parametrize("isym", [1, 4])
def test_triplet_oxygen_sorted_by_irrep(dump, isym):
    with pytest.warns(rq.RQSVTWarning, match="the guess fills"):
        found = rq.read_molecule(dump(*reordered(solved(*OXYGEN), None, isym)))
    assert rq.ideal(rq.ground_state(*found, error=1e-5)) == pytest.approx(-147.744683, abs=2e-5)


@moved_guess
@pytest.mark.parametrize("is_too_large", [False, True])
@pytest.mark.parametrize("system", [OXYGEN, HYDROXYL, AMIDOGEN, METHYLENE])
def test_open_shells_in_any_order_reach_the_lowest_level(dump, monkeypatch, system, is_too_large):
    if is_too_large:
        monkeypatch.setattr(guesses, "_MOST_PAIRS", 1)
    found, rng = solved(*system), np.random.default_rng(0)
    for order in (None, *(rng.permutation(len(found[1])) for _ in range(2))):
        problem = reordered(found, order, has_orbsym=order is None)
        reached, lowest = level_of(rq.read_molecule(dump(*problem)).guess, problem)
        assert reached == pytest.approx(lowest, abs=1e-6)


@moved_guess
@pytest.mark.parametrize("order", [range(8), None])
def test_on_a_stretched_bond_the_level_decides_and_not_the_determinant(dump, order):
    problem = reordered(solved("O 0 0 0; O 0 0 1.8", 2, "D2h", 2), order, isym=0)
    reached, lowest = level_of(rq.read_molecule(dump(*problem)).guess, problem)
    assert reached == pytest.approx(lowest, abs=1e-6)


@pytest.mark.parametrize(
    "system", [OXYGEN, HYDROXYL, AMIDOGEN, WATER, ("Li 0 0 0; H 0 0 3.5", 0, "C2v", 0)]
)
def test_orbitals_in_order_of_energy_keep_their_guess(dump, system):
    _, one, _, (up, down), _ = found = solved(*system)
    guess = rq.read_molecule(dump(*reordered(found, range(len(one))))).guess
    assert guess == [int(k < count) for k in range(len(one)) for count in (up, down)]


def irrep_of(guess, irreps):
    is_open = np.not_equal(guess[::2], guess[1::2])
    return np.bitwise_xor.reduce(np.sort(irreps)[is_open] - 1) + 1


@moved_guess
@pytest.mark.parametrize(("system", "isym"), [(AMIDOGEN, 3), (AMIDOGEN, 4), (WATER, 2)])
def test_an_isym_above_one_is_honoured(dump, system, isym):
    core, one, two, electrons, _ = problem = reordered(solved(*system), None, isym)
    irreps = solved(*system)[-1]
    guess = rq.read_molecule(dump(*problem)).guess
    exact = fci.direct_spin1_symm.FCI().kernel(
        one, two, len(one), electrons, orbsym=np.sort(irreps) - 1, wfnsym=isym - 1, ecore=core
    )[0]
    assert level_of(guess, problem)[0] == pytest.approx(exact, abs=1e-6)


@moved_guess
def test_an_isym_of_one_is_honoured_in_orbitals_made_for_it(dump):
    for found, irrep in ((solved(*AMIDOGEN), 2), (solved(*AMIDOGEN, A1=5, B1=2, B2=2), 1)):
        assert irrep_of(rq.read_molecule(dump(*reordered(found, None))).guess, found[-1]) == irrep


@moved_guess
def test_an_isym_of_one_does_not_win_because_symmetry_makes_its_determinant_stationary(dump):
    core, one, two, electrons, keys = reordered(solved(*OXYGEN), None)
    guess = rq.read_molecule(dump(core, one, 0.99 * two, electrons, keys)).guess
    assert irrep_of(guess, solved(*OXYGEN)[-1]) == 4


def test_an_isym_that_is_not_used_is_pointed_out(dump):
    core, one, two, electrons, keys = reordered(solved(*AMIDOGEN), range(6))
    with pytest.warns(rq.RQSVTWarning, match="ISYM=1 is taken as a default.* irrep 2"):
        rq.read_molecule(dump(core, one, 0.99 * two, electrons, keys))
    for orbsym in ("6*1", "0,3,0,2,0,3", "1,2,3,4,1,2"):
        with pytest.warns(rq.RQSVTWarning, match="ISYM=2 is ignored"):
            rq.read_molecule(dump(core, one, two, electrons, f"ORBSYM={orbsym},ISYM=2"))


def test_a_poor_guess_that_reaches_the_lowest_level_stays_and_a_better_one_is_named(dump):
    problem = reordered(solved("F 0 0 0; F 0 0 1.4", 0, "D2h", 2), None)
    with pytest.warns(rq.RQSVTWarning, match="far fewer shots"):
        reached, lowest = level_of(rq.read_molecule(dump(*problem)).guess, problem)
    assert reached == pytest.approx(lowest, abs=1e-6)


@pytest.mark.parametrize(
    "text", [FCIDUMP, "A title\n" + FCIDUMP.replace("&END", "/").replace("E+", "D+")]
)
def test_fcidump(read, text):
    for save in SAVED_AS:
        assert lowest(read(save(text))) == pytest.approx(0.5 - 4 + 2 - np.sqrt(8))


def test_an_unrestricted_file_without_a_flag_is_refused(public_data):
    with pytest.raises(rq.FileFormatError, match=r"above NORB=6.*unrestricted"):
        rq.read_hamiltonian(public_data / "oh_uhf_qiskit.fcidump")


def test_doubtful_fcidumps_are_read_with_a_warning(saved):
    whole = rq.read_hamiltonian(saved(HEADER.format("SYMLZ=2*0,UHF=.FALSE.") + BODY + "0 0 0 0 0"))
    with pytest.warns(rq.RQSVTWarning, match="may have been cut"):
        assert rq.read_hamiltonian(saved(HEADER.format("") + BODY)) == whole
    with pytest.warns(rq.RQSVTWarning, match="unknown key TWIST"):
        assert rq.read_hamiltonian(saved(HEADER.format("TWIST=1") + BODY + "0 0 0 0 0")) == whole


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


ignore_the_filling = pytest.mark.filterwarnings("ignore:.*the guess fills")


@ignore_the_filling
def test_a_placeholder_for_the_electrons_is_named_and_can_be_filled(saved):
    path = saved(DIMER.format("/").replace("NELEC=2", "NELEC=0"))
    for settings in ({}, {"spin": 0}):
        with pytest.raises(rq.FileFormatError, match=r"NELEC=0, a placeholder.*electrons="):
            rq.read_molecule(path, **settings)
    with pytest.raises(ValueError, match="knows its electrons; give a guess"):
        rq.eigenstate(rq.read_hamiltonian(path), None, level=0, error=0.01)
    program = rq.ground_state(*rq.read_molecule(path, electrons=2), error=1e-6)
    assert rq.ideal(program) == pytest.approx(2 - 8**0.5, abs=1e-6)


@pytest.mark.parametrize(
    ("header", "settings", "counts"),
    [
        ("NELEC=0,MS2=0", {"electrons": 1}, (1, 0)),
        ("NELEC=0,MS2=2", {"electrons": 2}, (2, 0)),
        ("MS2=0", {"electrons": (1, 2)}, (1, 2)),
        ("NELEC=2,MS2=0", {"spin": 2}, (2, 0)),
        ("NELEC=3,MS2=-1,ISYM=2", {"electrons": 1}, (1, 0)),
    ],
)
@ignore_the_filling
def test_given_electrons_take_the_place_of_the_headers(saved, header, settings, counts):
    path = saved(DIMER.format("/").replace("NELEC=2,MS2=0", header))
    hamiltonian, guess = rq.read_molecule(path, **settings)
    assert (sum(guess[::2]), sum(guess[1::2])) == hamiltonian.electrons == counts
    with pytest.raises(ValueError, match="got electrons=5"):
        rq.read_molecule(path, electrons=5)
