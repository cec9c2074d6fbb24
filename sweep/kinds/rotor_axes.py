"""The axes of the kinds of the rotor model."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from sweep.schema.axes import Axis
from sweep.schema.implied_axes import in_rotor_order
from tasks.model.matrix_source import SAMPLE
from tasks.model.parameters import check_coupling, check_ell, check_m, check_N, check_sample
from tasks.model.rotors import ModelSettings
from tasks.model.terms import Parameter
from tasks.support.validation import positive

_FEW = 32  # a scan has mostly a few sizes or cutoffs, and a reader selects one at a time

ROTOR_AXES = {
    "N": Axis("whole", own_chunks_up_to=_FEW, symbol="N", check=check_N),
    "m": Axis("whole", own_chunks_up_to=_FEW, symbol="m", check=check_m),
    "gamma_bar": Axis(symbol=r"\bar\Gamma", power_of_D=1, check=check_coupling),
    "gamma": Axis(symbol=r"\gamma", power_of_D=1, check=check_coupling, default=0.0),
    "D": Axis(symbol="D", check=positive()),
    "ell": Axis(
        "whole",
        is_cutoff=True,
        own_chunks_up_to=_FEW,
        symbol=r"\ell",
        check=check_ell,
        default="auto",
    ),
}
SAMPLE_AXIS = Axis("whole", check=check_sample)

# Each value of these makes another `Model`, as does each of the `disorder_axes`. Those that are
# keys of [model] too are axes only where [grid] has them. Every other axis but `ell` is a parameter
# of one of the model's terms.
MODEL_AXES = ("N", "m", "D")


def axes_of_model(model: ModelSettings, grid: Collection[str]) -> dict[str, Axis]:
    """The axes that a model has, with a [grid] of these names."""
    settings = model.checks()
    axes = {name: ROTOR_AXES[name] for name in MODEL_AXES if name in grid or name not in settings}
    for name, parameter in model.parameters.items():
        axes[name] = parameter_axis(name, parameter)
    return axes | disorder_axes(model, grid)


def parameter_axis(name: str, parameter: Parameter) -> Axis:
    """The axis along which a parameter of a term varies."""
    plain = Axis("whole", own_chunks_up_to=_FEW) if parameter.is_whole else Axis()
    return replace(
        ROTOR_AXES.get(name, plain),
        power_of_D=parameter.power_of_D,
        check=parameter.check,
        default=parameter.default,
    )


def disorder_axes(model: ModelSettings, grid: Collection[str]) -> dict[str, Axis]:
    """The sample, and the axes that only the model's matrices depend on."""
    axes: dict[str, Axis] = {}
    for source in model.sources.values():
        axes |= {name: Axis(axis_type) for name, axis_type in source.axis_types.items()}
    if SAMPLE in grid and SAMPLE not in model.parameters:
        axes[SAMPLE] = SAMPLE_AXIS
    return axes


def in_store_order(axes: dict[str, Axis], left_out: Iterable[str] = ()) -> dict[str, Axis]:
    return {name: axes[name] for name in in_rotor_order(axes.keys() - set(left_out))}
