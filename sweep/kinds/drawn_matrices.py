"""The fingerprints by which a store notices that a function has given another matrix."""

from sweep.procedures.batch import PointBatch
from sweep.schema.variables import Fingerprint
from tasks.model.matrix_function import MatrixFunction
from tasks.model.rotors import Model, ModelSettings


def declared_fingerprints(settings: ModelSettings) -> dict[str, Fingerprint]:
    """One for each matrix that a function makes. A store keeps those of files themselves."""
    return {
        _variable(name): Fingerprint(_subject(name, source), source.axes)
        for name, source in settings.sources.items()
        if isinstance(source, MatrixFunction)
    }


def fingerprints_of(model: Model, settings: ModelSettings) -> dict[str, int]:
    """By the name of their variables."""
    found = {_variable(name): number for name, number in model.disorder.fingerprints}
    return {name: found[name] for name in declared_fingerprints(settings)}


def fingerprints_at_first(batch: PointBatch) -> dict[str, int]:
    """Those of the first point of a batch, whose matrices are drawn for that."""
    settings: ModelSettings = batch.settings["model"]
    functions = [name for name, x in settings.sources.items() if isinstance(x, MatrixFunction)]
    matrices = settings.matrices_at(batch.values_at(0), functions)
    return {_variable(name): matrix.fingerprint for name, matrix in matrices.items()}


def _variable(matrix: str) -> str:
    return f"{matrix}_fingerprint"


def _subject(matrix: str, source: MatrixFunction) -> str:
    if source.gives_shape:
        return f"the shape of {matrix}"
    return f"the {matrix}" if matrix in ("graph", "pattern") else f"the matrix of {matrix}"
