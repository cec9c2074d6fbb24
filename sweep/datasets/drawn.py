"""What the settings say of matrices and shapes that differ from point to point."""

from collections.abc import Mapping
from typing import Any


def is_from_function(setting: Any) -> bool:
    return isinstance(setting, dict) and isinstance(setting.get("constants"), str)


def is_from_files(setting: Any) -> bool:
    return isinstance(setting, dict) and isinstance(setting.get("path"), str)


def is_source(setting: Any) -> bool:
    """Whether a setting is the record of a function or of files, and not one matrix."""
    return is_from_function(setting) or is_from_files(setting)


def shapes_of(model: Mapping[str, Any]) -> dict[str, Any]:
    """The shape of each frequency and field by its name, and that of the noise if it has one."""
    noise = {"noise": model["noise"]} if "noise" in model else {}
    return {**model.get("frequencies", {}), **model.get("fields", {}), **noise}


def is_distribution(shape: Any) -> bool:
    return isinstance(shape, dict) and "distribution" in shape


def is_drawn(model: Mapping[str, Any]) -> bool:
    """Whether any matrix or shape comes from random numbers, and so differs between samples."""
    has_distribution = any(map(is_distribution, shapes_of(model).values()))
    return has_distribution or any(x.get("random") for x in sources_of(model).values())


def sources_of(model: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Those records, under "graph", "pattern", or the name of a coupling or a shape."""
    matrices = {key: model.get(key) for key in ("graph", "pattern")} | model.get("couplings", {})
    matrices |= shapes_of(model)
    return {name: each for name, each in matrices.items() if is_source(each)}


def source_axes(source: Mapping[str, Any]) -> list[str]:
    """The axes that a function gets as arguments, or that the path of the files has."""
    if is_from_files(source):
        return list(source["axes"])
    return [axis for _, axis in source["axes"]]
