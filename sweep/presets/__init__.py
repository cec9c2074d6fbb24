"""Commented specs to start from. Each TOML file here is one."""

from importlib.resources import files
from pathlib import Path

from tasks.errors import InputError
from tasks.support.validation import suggestion


def preset_names() -> list[str]:
    found = (entry.name for entry in files(__name__).iterdir())
    return sorted(name.removesuffix(".toml") for name in found if name.endswith(".toml"))


def preset_text(name: str) -> str:
    if name.lower() not in preset_names():
        raise InputError(f"there is no preset {name}; {suggestion(name, preset_names())}")
    return (files(__name__) / f"{name.lower()}.toml").read_text(encoding="utf-8")


def write_preset(name: str, path: Path) -> None:
    text = preset_text(name)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(
            f"cannot create {path}: {error.strerror}; choose another with --out"
        ) from None
