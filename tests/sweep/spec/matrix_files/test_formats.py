import gzip
import io
import pickle
import tracemalloc
import warnings
import zipfile
from contextlib import suppress

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite, savemat

from sweep import InputError
from sweep.spec.matrix_files import binary, matlab, matrix_market
from sweep.spec.matrix_files.reading import read_matrix
from tests.sweep.spec.matrix_files.loading import MATRIX, PACKINGS, load, saved

P = np.array(MATRIX)
MARKET = "%%MatrixMarket matrix coordinate real general\n"


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.npy", content)
    return file.getvalue()


WRITERS = {
    "mtx": lambda matrix: saved(mmwrite, matrix),
    "sparse mtx": lambda matrix: saved(mmwrite, sparse.coo_array(matrix)),
    "mtx.gz": lambda matrix: gzip.compress(saved(mmwrite, sparse.coo_array(matrix)), mtime=0),
    "mat": lambda matrix: saved(savemat, {"N": 3, "P": matrix, "about": "run", "s": {"a": 1}}),
    "mat 4": lambda matrix: saved(savemat, {"P": matrix}, format="4"),
    "sparse mat": lambda matrix: saved(savemat, {"P": sparse.csc_array(matrix)}),
    "packed mat": lambda matrix: saved(savemat, {"N": 3, "P": matrix}, do_compression=True),
    "npy": lambda matrix: saved(np.save, matrix),
    "npz": lambda matrix: saved(np.savez_compressed, P=matrix, times=np.arange(4)),
    "csr npz": lambda matrix: saved(sparse.save_npz, sparse.csr_array(matrix)),
    "coo npz": lambda matrix: saved(sparse.save_npz, sparse.coo_matrix(matrix)),
    "dia npz": lambda matrix: saved(sparse.save_npz, sparse.dia_array(matrix)),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("matrix", [P, P + P.T, P - P.T, (P > 0).astype(int)])
def test_the_content_tells_the_format(tmp_path, writer, matrix):
    assert load(tmp_path / "p", WRITERS[writer](matrix)) == (matrix.tolist(), "")


@pytest.mark.parametrize("writer", ["mat", "sparse mat", "npz", "csr npz"])
def test_truth_values(tmp_path, writer):
    assert load(tmp_path / "p", WRITERS[writer](P > 0))[0] == (P > 0).tolist()


@pytest.mark.parametrize("writer", WRITERS)
def test_a_damaged_file_gives_a_matrix_or_a_refusal(tmp_path, writer):
    whole, random = WRITERS[writer](P), np.random.default_rng(0)
    for place in random.integers(len(whole), size=100):
        changed = whole[:place] + random.bytes(1) + whole[place + 1 :]
        for content in (changed, whole[:place]):
            with suppress(InputError):
                assert np.shape(load(tmp_path / "p", content)[0]) == (3, 3)


@pytest.mark.parametrize(
    "content", [saved(np.savez, A=P.T, P=P), saved(savemat, {"A": P.T, "P": P})], ids=["npz", "mat"]
)
def test_one_of_several_variables_is_picked_by_name(tmp_path, content):
    with pytest.raises(InputError, match='matrices A, P; pick one, as in name = "A"'):
        load(tmp_path / "p", content)
    with pytest.raises(InputError, match="no numeric variable Q; choose from A, P"):
        load(tmp_path / "p", name="Q")
    assert load(tmp_path / "p", name="P")[0] == MATRIX


def test_matrix_market_as_people_edit_it(tmp_path):
    text = "%MatrixMarket Matrix Coordinate Integer General\n% P\n2 2 2\n\n1\t2 +1.5\n2 1 -1 "
    assert load(tmp_path / "p", text.encode("utf-16"), N=2)[0] == [[0, 1.5], [-1, 0]]
    text = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n"
    assert load(tmp_path / "p", text, N=2)[0] == [[0, 1], [1, 0]]
    text = f"{MARKET}2 2 2\n1 2 1\n1 2 2\n"
    assert load(tmp_path / "p", text, N=2, repeated="sum")[0] == [[0, 3], [0, 0]]


@pytest.mark.parametrize("N", [2, 3, 4, 8, 16, 17, 70])
@pytest.mark.parametrize("write", [nx.to_graph6_bytes, nx.to_sparse6_bytes])
def test_graph6_and_sparse6(tmp_path, write, N):
    graphs = [nx.gnp_random_graph(N, 0.3, seed=seed) for seed in range(8)]
    content = b"".join(write(graph, header=k == 0) for k, graph in enumerate(graphs))
    for line, graph in enumerate(graphs, 1):
        assert load(tmp_path / "p", content, N, line=line)[0] == nx.to_numpy_array(graph).tolist()


def test_digraph6_as_an_adjacency_matrix(tmp_path):
    pattern, _ = load(tmp_path / "p", "&DI?AO?", N=5, format="graph6")
    assert np.argwhere(pattern).tolist() == [[0, 2], [0, 4], [3, 1], [3, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{MARKET}3 3 1\n1 2 1,5", "line 3 has '1 2 1,5'"),
        (f"{MARKET}3 3 1\n0 2 1", "no readable Matrix Market"),
        (f"{MARKET}3 3 2\n1 2 1\n1 2 1", 'repeated = "sum"'),
        (MARKET.replace("general", "symmetric") + "3 3 2\n1 2 1\n2 1 1", "only one triangle"),
        (MARKET.replace("real", "pattern") + "3 3 1\n1 2 7", "write a row and a column$"),
        (saved(mmwrite, 1j * P), "complex"),
        (saved(savemat, {"P": 1j * P}), "complex"),
        (saved(savemat, {"s": {"P": P}}), "no square matrix"),
        (b"MATLAB 7.3".ljust(124) + b"\0\2IM", "version 7.3"),
        ("Bw\nBW", "lists 2 graphs; pick one"),
        ("Bww", "not the length of graph6"),
        (nx.to_sparse6_bytes(nx.MultiGraph([(0, 1), (0, 1), (1, 2)])), "several edges"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path / "p", content)


HUGE = sparse.coo_array(([1.0], ([0], [1])), shape=(10**5, 10**5))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: saved(mmwrite, HUGE), "has 100000 rows"),
        (lambda: f"{MARKET}3 3 9000000000\n1 2 1", "announces 9000000000 entries"),
        (lambda: "%%MatrixMarket matrix array real general\n99999 99999\n1", "has 99999 rows"),
        (lambda: npy_header((10**5, 10**5)), "has 100000 rows"),
        (lambda: zipped(P=npy_header((3000, 3000)) + bytes(72_000_000)), "has 3000 rows"),
        (
            lambda: zipped(**dict.fromkeys(["format", "shape", "data"], npy_header((10**9,)))),
            "unpacks",
        ),
        (lambda: saved(sparse.save_npz, HUGE), "has 100000 rows"),
        (lambda: saved(savemat, {"P": HUGE}), "has 100000 rows"),
        (
            lambda: saved(savemat, {"P": P, "x": np.zeros(5 * 10**6)}, do_compression=True),
            "unpacks",
        ),
        (lambda: ":~~~~~~~~", "has 68719476735 rows"),
        (lambda: "1" * (2000 * 1999 // 2), "has 2000 rows"),
    ],
)
def test_limits_hold_before_memory_is_taken(tmp_path, monkeypatch, make, message):
    for module in (binary, matlab):
        monkeypatch.setattr(module, "LARGEST_UNPACKED", 10**6)
    content = make()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            load(tmp_path / "p", content)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 36e6  # reading any file reserves the 32 MB that it may have


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_packed_file_is_unpacked_only_up_to_the_limit(tmp_path, packing):
    with pytest.raises(InputError, match="unpacks to more than 32 MB"):
        load(tmp_path / "p", PACKINGS[packing](bytes(33_000_000)))


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_nothing_is_unpickled(tmp_path, monkeypatch, save):
    content = saved(save, P.astype(object))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(InputError, match=r"holds object|no square matrix of numbers"):
        load(tmp_path / "p", content)


@pytest.mark.parametrize("write", [mmwrite, sparse.save_npz, lambda f, P: savemat(f, {"P": P})])
def test_a_large_sparse_matrix_stays_sparse(tmp_path, write):
    (tmp_path / "p").write_bytes(saved(write, HUGE))
    keys = {"file": "p", "directed": True}
    found = read_matrix(keys, tmp_path, largest=10**5, N=None, note=pytest.fail).entries
    assert (found != HUGE).nnz == 0


@pytest.mark.parametrize("writer", WRITERS)
def test_one_triangle_gets_a_note_or_is_mirrored(tmp_path, writer):
    upper = np.triu(P)
    found, notes = load(tmp_path / "p", WRITERS[writer](upper))
    assert found == upper.tolist()
    assert "only above its diagonal" in notes
    assert load(tmp_path / "p", directed=True) == (upper.tolist(), "")
    assert load(tmp_path / "p", directed=False) == ((upper + upper.T).tolist(), "")


@pytest.mark.parametrize("writer", WRITERS)
def test_the_diagonal_is_dropped_with_a_note(tmp_path, writer):
    found, notes = load(tmp_path / "p", WRITERS[writer](P + np.diag([0, 7, 0])))
    assert found == MATRIX
    assert "couples 1 of its 3 nodes to themselves (1)" in notes


@pytest.mark.parametrize(
    ("module", "name", "writer"),
    [(matrix_market, "mmread", "sparse mtx"), (matlab, "loadmat", "sparse mat")],
)
def test_scipy_is_told_which_sparse_type_to_return_if_it_asks(
    tmp_path, monkeypatch, module, name, writer
):
    installed = getattr(module, name)
    quiet = binary.as_sparse_array(installed)

    def of_version_1_14(file, variable_names=None):
        keys = {"variable_names": variable_names} if variable_names else {}
        return installed(file, **keys, **quiet)

    def of_version_1_18(file, variable_names=None, *, spmatrix=None):
        if spmatrix is None:
            warnings.warn("the default of spmatrix changes", DeprecationWarning, stacklevel=2)
        return of_version_1_14(file, variable_names)

    for reader in (installed, of_version_1_14, of_version_1_18):
        monkeypatch.setattr(module, name, reader)
        with warnings.catch_warnings(action="error"):
            assert load(tmp_path / "p", WRITERS[writer](P)) == (MATRIX, "")
