"""Reading an edge list of 4 MB, beside networkx's `read_edgelist`, in processor time."""

import gc
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np

from benchmarks.harness import Comparison, single_threaded
from sweep.spec.parser import load_spec

NODES, FILE_SIZE, REPEATS = 40_000, 4_000_000, 5
# The form of a line, the keys beside `file`, and the arguments of networkx.
LISTS = {
    "numbered nodes": ("{} {}\n", {"format": "edges"}, {"nodetype": int}),
    "the same, without `format`": ("{} {}\n", {}, {"nodetype": int}),
    "named nodes and weights": (
        "n{},n{},{:.3f}\n",
        {},
        {"delimiter": ",", "data": [("weight", float)]},
    ),
}


def edge_list(line):
    """A ring, so that every node has an edge, and random edges up to the size of the file."""
    random = np.random.default_rng(0)
    ring = np.column_stack([np.arange(NODES), np.roll(np.arange(NODES), 1)])
    pairs = np.sort(np.vstack([ring, random.integers(NODES, size=(FILE_SIZE // 10, 2))]))
    edges = dict.fromkeys((i, j) for i, j in pairs.tolist() if i != j)
    text = "".join(line.format(i, j, 0.5 + random.random()) for i, j in edges)
    return text[: text.rindex("\n", 0, FILE_SIZE)]


def processor_time(function):
    gc.collect()
    start = time.process_time()
    function()
    return time.process_time() - start


def main():
    single_threaded()
    comparison = Comparison()
    for name, (line, keys, arguments) in LISTS.items():
        with TemporaryDirectory() as folder:
            path = Path(folder, "network.txt")
            path.write_text(edge_list(line))
            spec = {
                "grid": {"N": NODES, "m": 1, "gamma_bar": 1},
                "model": {"graph": {"file": path, "directed": False, **keys}},
                "averages": {},
            }
            theirs, ours = partial(nx.read_edgelist, path, **arguments), partial(load_spec, spec)
            assert ours().sections["model"].graph.sparse.nnz == 2 * theirs().number_of_edges()
            # In turns, so that a busy spell of the machine slows both.
            times = [(processor_time(theirs), processor_time(ours)) for _ in range(REPEATS)]
        comparison.add(
            f"4 MB of edges: {name}", "networkx", *np.min(times, axis=0).tolist(), must=1
        )
    comparison.finish()


if __name__ == "__main__":
    main()
