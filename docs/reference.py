"""Turn the docstrings of the public names into pages. Usage: reference.py FOLDER"""

import builtins
import sys
from pathlib import Path

import pdoc
from numpy.typing import ArrayLike

import sweep
import tasks


def show_help_of_wrappers() -> None:
    """pdoc reads the function inside a wrapper, but only the wrapper describes the keywords."""
    for module in (tasks, sweep.formulas, sweep.analysis):
        for name in module.__all__:
            public = getattr(module, name)
            if hasattr(public, "__wrapped__"):
                public.__wrapped__.__doc__ = public.__doc__
    pdoc.doc.Function.decorators = []  # they are of no use to a caller


if __name__ == "__main__":
    # pdoc would not see names that are imported on first use, nor find this one of the signatures.
    vars(sweep).update({name: getattr(sweep, name) for name in sweep.__all__})
    builtins.ArrayLike = ArrayLike
    # It seeks tasks/__init__.pyi only on the path, where an editable install does not put it.
    sys.path.append(str(Path(tasks.__file__).parents[1]))
    show_help_of_wrappers()
    pdoc.render.configure(docformat="google", show_source=False)
    pdoc.pdoc("sweep", "tasks", output_directory=Path(sys.argv[1]))
