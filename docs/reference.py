"""Turn the docstrings of the public names into pages. Usage: reference.py FOLDER"""

import builtins
import sys
from pathlib import Path

import pdoc
from numpy.typing import ArrayLike

import sweep

if __name__ == "__main__":
    # pdoc would not see names that are imported on first use, nor find this one of the signatures.
    vars(sweep).update({name: getattr(sweep, name) for name in sweep.__all__})
    builtins.ArrayLike = ArrayLike
    pdoc.render.configure(docformat="google", show_source=False)
    pdoc.pdoc("sweep", "tasks", output_directory=Path(sys.argv[1]))
