import ast
import subprocess
import sys
from pathlib import Path

import tasks

FORBIDDEN = {"sweep", "dask", "distributed", "xarray", "zarr"}


def test_no_file_imports_the_service():
    imported = set()
    for path in Path(tasks.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    assert imported - sys.stdlib_module_names == {
        "tasks",
        "numpy",
        "scipy",
        "numba",
        "llvmlite",  # which is Numba's own back end
        "zict",
        "cloudpickle",
    }


def test_a_calculation_loads_none_of_it():
    script = "import sys, tasks; tasks.ed(2, 1, 0.5); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "tasks.exact.observables.ed" in loaded
    assert not FORBIDDEN & set(loaded)
