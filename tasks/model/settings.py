"""What all points of a sweep have in common, and the terms of the equation that follow from it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

from tasks.errors import InputError
from tasks.model.distributions import Distribution
from tasks.model.further_terms import Fields, Frequencies, Lag, OwnHarmonics, UnequalNoise
from tasks.model.matrix import Matrix
from tasks.model.matrix_source import SAMPLE, Disorder, MatrixSource, Place, or_source
from tasks.model.motion import NEEDS_FIXED_NEIGHBOURS, Motion, check_motion
from tasks.model.network import Network, Normalization, check_normalize, is_by_particle
from tasks.model.number_or_axis import NumberOrAxis, axes_among, or_axis, require_axis_name
from tasks.model.pair_coupling import PairCoupling
from tasks.model.parameters import check_coupling, check_seed
from tasks.model.patterns import Graph, Pattern, check_graph, check_pattern, is_complete
from tasks.model.shapes import (
    Column,
    NamedShapes,
    Shape,
    axes_in,
    check_named_shapes,
    check_noise,
    column_of,
    length_of,
    require_length,
)
from tasks.model.species import check_coupling_sources, check_harmonics, check_species
from tasks.model.terms import Equation, ModelTerm, Parameter
from tasks.support.labels import Note, ignore, note_about
from tasks.support.validation import Checked, boolean, named, positive, setting

if TYPE_CHECKING:
    from tasks.model.rotors import Model

NOISE = "noise"  # the name of its shape
_NO_LAG: NumberOrAxis = 0.0
_EQUAL_NOISE: Shape | MatrixSource = 1.0


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Checked):
    """The section [model] of a spec: what all points of a sweep have in common."""

    D: float = setting(1.0, positive())
    pattern: Pattern | MatrixSource = setting("circulant", or_source(check_pattern))
    kac: bool = setting(False, boolean)
    graph: Graph | MatrixSource = setting("complete", or_source(check_graph))
    species: tuple[float, ...] = setting((), check_species)  # their shares of N
    couplings: tuple[tuple[str, Matrix | MatrixSource], ...] = setting((), check_coupling_sources)
    normalize: Normalization | None = setting(None, check_normalize)
    seed: int = setting(0, check_seed)  # of the matrices and shapes that are drawn
    lag: NumberOrAxis = setting(_NO_LAG, or_axis(check_coupling))
    noise: Shape | MatrixSource = setting(_EQUAL_NOISE, check_noise)
    frequencies: NamedShapes = setting((), check_named_shapes)
    fields: NamedShapes = setting((), check_named_shapes)
    # Of the couplings that were written as { matrix = …, m = … }.
    harmonics: tuple[tuple[str, NumberOrAxis], ...] = setting((), check_harmonics)
    motion: Motion | None = setting(None, check_motion)
    # Terms that are given as objects. This is no key of a spec.
    extra_terms: tuple[ModelTerm, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for term in self.extra_terms:
            if not isinstance(term, ModelTerm):
                raise InputError(
                    f'the term "{term}" is known only by its name; give the term itself'
                )
        given = [self.graph, self.pattern, *dict(self.couplings).values(), *self.shapes.values()]
        sources = [each for each in given if isinstance(each, MatrixSource)]
        for name, _ in self.couplings:
            is_sample = name == SAMPLE and any(SAMPLE in source.axes for source in sources)
            if is_sample or (sources and name in ("graph", "pattern")):
                raise InputError(
                    f"has a coupling called {name}, a word that its matrices need; rename that"
                )
        for name in dict(self.harmonics).keys() - dict(self.couplings).keys():
            raise InputError(f"has a harmonic for {name}, which is no coupling; give it a matrix")
        self._require_distinct_axes()
        if self.motion and self.graph != "complete":
            raise InputError("has a graph, whose place the motion takes; remove one of them")
        if any(axes_in(shape) for shape in self.shapes.values()) or self.harmonics or self.motion:
            _ = self.parameters  # which raises if an axis stands for numbers of two sorts

    def _require_distinct_axes(self) -> None:
        """Each coupling, frequency and field has an axis to itself."""
        shapes = [name for name, _ in (*self.frequencies, *self.fields)]
        multiplying = [*dict(self.couplings), *shapes]
        in_shapes = [axis for shape in self.shapes.values() for axis in axes_in(shape)]
        standing = [*axes_among([self.lag, *dict(self.harmonics).values()]), *in_shapes]
        standing += self.motion.parameters if self.motion else ()
        for name in [*shapes, *standing]:
            require_axis_name(name, [*multiplying, *standing])
            if multiplying.count(name) + (name in standing) > 1:
                raise InputError(f"uses the axis {name} for two things; rename one of them")
            if name.lower() in (SAMPLE, "samples", "graph", "pattern"):
                raise InputError(f"cannot have an axis called {name}; rename that")
        if self.noise != 1 and NOISE in multiplying:
            raise InputError(f"has `{NOISE}`, and an axis of that name; rename the axis")

    @cached_property
    def pair_coupling(self) -> PairCoupling:
        others = dict(self.harmonics)
        return PairCoupling(tuple(x for x, _ in self.couplings if x not in others), bool(others))

    @cached_property
    def equation(self) -> Equation:
        """All terms of the equation of motion. A new term is to be listed here."""
        terms: list[ModelTerm] = [self.pair_coupling]
        if self.harmonics:
            terms.append(OwnHarmonics(self.harmonics))
        if self.lag:
            terms.append(Lag(self.lag))
        for term, shapes in ((Frequencies, self.frequencies), (Fields, self.fields)):
            if shapes:
                inside = tuple(axis for _, shape in shapes for axis in axes_in(shape))
                terms.append(term(tuple(dict(shapes)), inside))
        if self.noise != 1:
            terms.append(UnequalNoise(tuple(axes_in(self.noise))))
        if self.motion:
            terms.append(self.motion)
        return Equation((*terms, *self.extra_terms))

    @property
    def parameters(self) -> dict[str, Parameter]:
        """What a point gives the terms, by name: Γ̄, γ, the named couplings, and then any others."""
        return self.equation.parameters

    @property
    def coupling_names(self) -> tuple[str, ...]:
        """The parameters that multiply a matrix, whatever their harmonic."""
        return "gamma_bar", "gamma", *dict(self.couplings)

    @property
    def shapes(self) -> dict[str, Shape | MatrixSource]:
        """That of each frequency and field by its name, and that of the noise if it has one."""
        noise = {NOISE: self.noise} if self.noise != 1 else {}
        return {**dict(self.frequencies), **dict(self.fields), **noise}

    @property
    def has_distribution(self) -> bool:
        return any(isinstance(shape, Distribution) for shape in self.shapes.values())

    @property
    def has_complete_graph(self) -> bool:
        """Whether it is complete at every point. A graph that is so by chance does not count."""
        return not isinstance(self.graph, MatrixSource) and is_complete(self.graph)

    @property
    def matrices(self) -> dict[str, Any]:
        """What was given for the graph, the pattern and each named coupling, by name.

        The shapes that are, or will give, a `Column` count as matrices too.
        """
        columns = {x: y for x, y in self.shapes.items() if isinstance(y, Column | MatrixSource)}
        return {"graph": self.graph, "pattern": self.pattern, **dict(self.couplings), **columns}

    @cached_property
    def sources(self) -> dict[str, MatrixSource]:
        """Those of the `matrices` that differ from point to point."""
        return {name: x for name, x in self.matrices.items() if isinstance(x, MatrixSource)}

    @property
    def matrix_axes(self) -> tuple[str, ...]:
        """The axes that any of the `sources` depends on."""
        return tuple(dict.fromkeys(x for source in self.sources.values() for x in source.axes))

    def with_matrices(self, matrices: Mapping[str, Any]) -> Self:
        """With others in place of some of its `matrices`."""
        changed: dict[str, Any] = {}
        for key in ("couplings", "frequencies", "fields"):
            changed[key] = tuple((name, matrices.get(name, x)) for name, x in getattr(self, key))
        # Without `noise`, a coupling may have that name.
        for key in ("graph", "pattern") if self.noise == 1 else ("graph", "pattern", NOISE):
            changed[key] = matrices.get(key, getattr(self, key))
        return replace(self, **changed)

    def values(self) -> dict[str, Any]:
        """The keys, and the names of any `extra_terms`, so that results say that they had them."""
        if not self.extra_terms:
            return super().values()
        return super().values() | {"extra_terms": tuple(term.name for term in self.extra_terms)}

    def model(
        self, N: int, m: int, D: float, place: Place | None = None, note: Note = ignore
    ) -> "Model":
        """The model at one point. `place` has the sample, and the other `matrix_axes`."""
        from tasks.model.rotors import Model  # which extends this class, and so comes after it

        place = place or {}
        matrices = self.matrices_at({**place, "N": N, "m": m, "D": D}, self.sources, note)
        disorder = Disorder(
            sample=int(place.get(SAMPLE, 0)),
            values=tuple(place.items()),
            fingerprints=tuple((name, matrix.fingerprint) for name, matrix in matrices.items()),
        )
        settings = self.with_matrices(matrices) if matrices else self
        own: dict[str, Any] = {"N": N, "m": m, "D": D, "extra_terms": self.extra_terms}
        model = Model(**(settings.values() | own), disorder=disorder)
        if model.equation != self.equation:
            raise TypeError("a `Model` would lose the terms of this subclass; use `extra_terms`")
        return model

    def size_at(self, place: Place) -> int | None:
        """The N that its matrices settle, if they do. The `place` has no N."""
        for name, matrix in self.matrices.items():
            if isinstance(matrix, MatrixSource) and "N" not in matrix.axes:
                matrix = self._matrix_from(name, place, ignore)
            if isinstance(matrix, Matrix) and is_by_particle(name, matrix, self.species):
                return len(matrix)
        lengths = (length_of(shape) for shape in self.shapes.values())
        return next((n for n in lengths if n and n not in (1, len(self.species))), None)

    def require_fitting(self, N: int) -> None:
        """Raise an InputError if something that all points share does not fit so many particles."""
        # A chain and the default pattern fit any N.
        graph = "chain" if isinstance(self.graph, MatrixSource) else self.graph
        pattern = "circulant" if isinstance(self.pattern, MatrixSource) else self.pattern
        couplings = tuple((name, x) for name, x in self.couplings if isinstance(x, Matrix))
        Network(N, graph, pattern, self.species, couplings, self.normalize)
        self._require_shapes_fit(N)

    def require_fixed_neighbours(self, method: str, motion: str = "`motion`") -> None:
        """Refuse moving particles in the name of `method`. `motion` is what the user calls it."""
        if self.motion:
            raise InputError(f"{method} {NEEDS_FIXED_NEIGHBOURS.format(motion=motion)}")

    def _require_shapes_fit(self, N: int) -> None:
        for name, shape in self.shapes.items():
            named(name, partial(require_length, N=N, species=len(self.species)), shape)

    def matrices_at(
        self, place: Place, names: Iterable[str], note: Note = ignore
    ) -> dict[str, Matrix]:
        """The matrices of some of the `sources`, checked against the N of the place."""
        found = {}
        for name in names:
            source = self.sources[name]
            matrix = self._matrix_from(name, place, note_about(name, note))
            if name in self.shapes:
                fitting = partial(require_length, N=int(place["N"]), species=len(self.species))
                matrix = column_of(matrix)
                named(f"{name} {source.described(place)}", fitting, matrix)
            elif is_by_particle(name, matrix, self.species):
                if len(matrix) != place["N"]:
                    remedy = "make it N×N" if "N" in source.axes else "make it N×N, or leave N out"
                    raise InputError(
                        f"{name} {source.described(place)} is a {len(matrix)}×{len(matrix)} "
                        f"matrix, but N is {place['N']}; {remedy}"
                    )
                matrix = matrix.without_diagonal(note_about(name, note))
            found[name] = matrix
        return found

    def _matrix_from(self, name: str, place: Place, note: Note) -> Matrix:
        try:
            return self.sources[name].matrix(name, {SAMPLE: 0, **place}, self.seed, note)
        except InputError as error:
            raise InputError(f"{name} {error}") from error.__cause__
