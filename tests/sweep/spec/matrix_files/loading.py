"""Load a matrix file through a spec."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np

from sweep.spec.parser import load_spec

MATRIX = [[0, 1.5, -2], [0.25, 0, 1], [-1, 3, 0]]


def saved(write, *values, **keys):
    file = io.BytesIO()
    write(file, *values, **keys)
    return file.getvalue()


def zip_of(*contents):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.txt", content)
    return file.getvalue()


def graph_bytes(write, graph):
    """What one of networkx's writers makes of a graph."""
    return saved(lambda file: write(graph, file))


PACKINGS = {
    "gzip": lambda content: gzip.compress(content, 1),
    "bzip2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zip": zip_of,
}


def load(path, content=None, N=3, **keys):
    """The pattern, and the notes about it as one text."""
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    grid = {"N": N, "m": 1, "gamma_bar": 0, "gamma": 1}
    spec = load_spec({"grid": grid, "model": {"pattern": {"file": path, **keys}}, "ed": {}})
    return np.array(spec.sections["model"].pattern).tolist(), "\n".join(spec.notes)
