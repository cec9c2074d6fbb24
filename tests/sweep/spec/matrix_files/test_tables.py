from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep import InputError
from sweep.spec.parser import load_spec
from tasks.model.patterns import pattern_matrix
from tests.sweep.spec.matrix_files.loading import MATRIX


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("patterns")


def read(folder, content=None, N=3, extra=""):
    """Through a spec in the same folder, which is not the working one."""
    if content is not None:
        (folder / "p").write_bytes(content if isinstance(content, bytes) else content.encode())
    grid = f"[grid]\nN = {N}\nm = 1\ngamma_bar = 0\n"
    (folder / "s.toml").write_text(f'{grid}[ed]\n[model]\npattern = {{ file = "p" {extra} }}')
    return np.array(load_spec(folder / "s.toml").sections["model"].pattern).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5,-2\n0.25,0,1\n-1,3,0\n",
        "0, 1.5, -2,\r\n0.25, 0, 1,\r\n,,,\r\n-1, 3, 0,",
        "0;1,5;-2\n0,25;0;1\n-1;3;0\n",
        "sep=;\n0;1,5;−2\n0,25;0;1\n−1;3;0\n",
        "0\t1,5\t-2\n0,25\t0\t1\n-1\t3\t0\n".encode("utf-16"),
        "0 1,5 -2\n0,25 0 1\n-1 3 0\n",
        '"0","1,5","-2"\n"0,25","0","1"\n"-1","3","0"\n',
        "# P\n\n  0    1.5 -2  # first\n .25 0   +1\n-1   3    0\n",
        "Couplings, run 7\n\n,a,b,c\na,0,1.5,-2\nb,0.25,0,1\nc,-1,3,0\n",
        "i,1,2,3\n1,0,1.5,-2\n2,0.25,0,1\n3,-1,3,0\n",
        "Größe;;\n;0;1,5;-2\n;0,25;0;1\n;-1;3;0\n".encode("cp1252"),
        pd.DataFrame(MATRIX).to_csv(),
        pd.DataFrame(MATRIX).to_csv(index=False),
        pd.DataFrame(MATRIX).to_csv(header=False),
        pd.DataFrame(MATRIX).to_string(),
        pd.DataFrame(MATRIX).replace(0, np.nan).to_csv(),
        pd.DataFrame(MATRIX, [*"abc"], [*"abc"]).replace(0, np.nan).to_csv(sep="\t"),
        pd.DataFrame(MATRIX).replace(0, np.nan).to_csv(index=False, sep=";", decimal=","),
        ",1.5,-2\n0.25,,1\n-1,3,\n",
        "My matrix, version 2\n0 1.5 -2\n0.25 0 1\n-1 3 0\n",
        "Run,7\na,0,1.5,-2\nb,0.25,0,1\nc,-1,3,0\nSource: table 2,,\n",
        "Coupling from to\n0 1.5 -2\n0.25 0 1\n-1 3 0\n",
        "source to target\n0,1.5,-2\n0.25,0,1\n-1,3,0\n",
        "[0 1.5 -2;\n 0.25 0 1;\n -1 3 0]\n",
        f"```\n{np.array(MATRIX)}\n```",
        repr(np.array(MATRIX)),
        "p1. 0,0,1.5,-2\n#OLD! 0,2\np2. 1,0.25,0,1\np3. 2,-1,3,0",
    ],
)
def test_tables(folder, text):
    assert read(folder, text) == MATRIX


def test_a_first_row_that_counts_is_still_a_row(folder):
    assert read(folder, "0,1\n-1,0", N=2) == [[0, 1], [-1, 0]]
    assert read(folder, "0 1 2\n1 0 1\n2 1 0") == [[0, 1, 2], [1, 0, 1], [2, 1, 0]]


@pytest.mark.parametrize("save", [np.save, np.savetxt])
def test_numpy_files(folder, save):
    with (folder / "p").open("wb") as file:
        save(file, MATRIX)
    assert read(folder) == MATRIX


def test_tournaments(folder):
    cycle = (-pattern_matrix("circulant", 3)).tolist()
    assert (
        read(folder, "101\n") == read(folder, "&BP_\n") == read(folder, ">>digraph6<<&BP_") == cycle
    )
    assert read(folder, "111\n101\n", extra=", line = 2") == cycle
    assert read(folder, "1100110111", N=5) == (-pattern_matrix("circulant", 5)).tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("0,1\n1,0", "2×2 matrix, but N is 3"),
        ("0,1,1\n1,2,1\n1,1,0", "may be an edge list, or a matrix whose diagonal is not 0"),
        ("0,x\n1,0", "line 1 has 'x'"),
        ("0,x,y\n1,0,1\n1,1,0", "line 1 has 'x'"),
        ("0,1,x\n1,0,1\n1,1,0", "line 1 has 'x'"),
        ("0,O.5,1\n1,0,1\n1,1,0", "line 1 has 'O.5'"),
        ("0,1,1\n1,0\n1,1,0", "line 2 has 2 entries"),
        ("0,1,1\n1,0,x\n1,1,0", "line 2 has 'x'"),
        ("#DIV/0!,1,1\n1,0,1\n1,1,0", "line 1 has '#DIV/0!'"),
        ("P =\n  1.0e-03 *\n0 1 1\n1 0 1\n1 1 0", "line 2 seems to give a factor"),
        ("Scale: 0.001,,\n0,1,1\n1,0,1\n1,1,0", "line 1 seems to give a factor"),
        ("0 1 1\n1 0 1\n1 1 0\nx 1e-3", "line 4 seems to give a factor"),
        ("n/a,1,1\n1,0,1\n1,1,0", "line 1 has 'n/a'"),
        (",1,1\n1,0,1\n1,1,0", "line 1 has ''"),
        ("a,0,1,9\nb,1,0,9", "must be square"),
        ("a,9,9,9\nb,0,1,1\nc,1,0,1\nd,1,1,0", "must be square"),
        ("0,1,1\n1,,1\n1,1,0", "line 2 has ''"),
        ('0,"1,500",1\n0.25,0,1\n1,1,0', "line 1 has '1,500', and other numbers have a point"),
        ("0;1.500,0;1\n1;0;1\n1;1;0", r"line 1 has '1\.500,0'"),
        ("0,1,1\n1,0,nan\n1,1,0", "row 1: must be a finite number"),
        ("0,1,1\n2,0,1", "must be square"),
        ("111\n101\n", "lists 2 tournaments; pick one"),
        ("1011", "upper triangle"),
        ("&DI?AO?", "no tournament, as it has 0 arcs between 0 and 1"),
        ("&DI?", "not the length"),
        (b"PK\3\4", "save the matrix as CSV"),
        (b"\x93NUMPY\1", "no readable .npy"),
    ],
)
def test_refusals(folder, content, message):
    with pytest.raises(InputError, match=message):
        read(folder, content)


@given(st.binary(max_size=40) | st.text('01-.,;\t \n"a#&~?[]', max_size=40))
def test_any_file_gives_a_matrix_or_a_refusal(folder, content):
    with suppress(InputError):
        assert np.shape(read(folder, content, N=2)) == (2, 2)


@given(st.from_regex(r"(>>digraph6<<)?&[A-D~][?-~]{0,4}|[01]{1,7}", fullmatch=True))
def test_any_tournament_line_gives_a_tournament_or_a_refusal(folder, line):
    with suppress(InputError):
        pattern = np.array(read(folder, line))
        assert (pattern == -pattern.T).all() and (abs(pattern) + np.eye(3) == 1).all()


@given(
    st.integers(2, 5),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    st.sampled_from([None, "abcde", range(5), range(1, 6)]),
    st.booleans(),
    st.booleans(),
    st.randoms(),
)
def test_what_pandas_writes_is_never_misread(folder, N, marks, labels, header, blank, random):
    matrix = np.array([[random.choice([0, 1, 2, -1.5]) for _ in range(N)] for _ in range(N)], float)
    np.fill_diagonal(matrix, np.nan if blank else 0)
    names = labels and list(labels[:N])
    text = pd.DataFrame(matrix, names, names).to_csv(
        sep=marks[0], decimal=marks[1], header=header, index=bool(labels), float_format="%g"
    )
    # A blank corner is both a header's and a diagonal's, and then a refusal is right too.
    with suppress(*[InputError] * blank):
        assert read(folder, text, N) == np.nan_to_num(matrix).tolist()
