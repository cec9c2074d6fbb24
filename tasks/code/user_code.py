"""A user's function as a value that can be compared, recorded and sent to a worker."""

import functools
import importlib
import inspect
import sys
import threading
import traceback
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType
from typing import Any

from tasks.code.dependencies import Dependencies
from tasks.code.importer import Importer
from tasks.code.installed import is_installed, versions
from tasks.code.payload import Payload
from tasks.code.pickling import pack
from tasks.code.sources import Finder
from tasks.code.syntax import hashed
from tasks.code.tracebacks import Frames, described, innermost_line
from tasks.code.values import Values
from tasks.errors import InputError
from tasks.support.validation import refuse, suggestion

_FORMS = '"file.py:function", "package.module:function" or a function'
_LOADING_LOCK = threading.RLock()  # a file may extend sys.path while it is imported


@dataclass(frozen=True)
class UserCode:
    """A function with all that a worker needs to call it. Equal digests mean the same code."""

    name: str = field(compare=False)  # as written, or "module:qualname"
    digest: str
    texts: Mapping[str, str] = field(compare=False, repr=False)  # by the file's short name
    packages: Mapping[str, str] = field(compare=False)  # the versions of those that it uses
    where: str = field(compare=False)  # "mine.py, line 12", of the def
    files: Mapping[str, str] = field(compare=False, repr=False)  # short names by path
    payload: Payload = field(compare=False, repr=False)

    def function(self) -> Callable[..., Any]:
        """The function. The first call in each process runs the code that defines it."""
        return self.payload.function()

    def line_in(self, frames: Frames) -> str:
        """The file and line of the innermost frame that is the user's, or else `where`."""
        return innermost_line(frames, self.files, self.where)


def load_code(value: object, folder: Path) -> UserCode:
    """Load "file.py:function", relative to `folder`, "package.module:function" or a callable."""
    if isinstance(value, UserCode):
        return value
    with _LOADING_LOCK:
        if isinstance(value, str):
            return _load_named(value, Path(folder).absolute())
        if callable(value):
            return _load_given(value, Path(folder).absolute())
    raise refuse(value, _FORMS)


def _load_named(name: str, folder: Path) -> UserCode:
    place, _, attribute = name.rpartition(":")
    is_file = place.endswith(".py")
    words = attribute.split(".") if is_file else [*place.split("."), *attribute.split(".")]
    if not all(word.isidentifier() for word in words):
        raise refuse(name, _FORMS)
    finder = Finder([folder])
    if is_file:
        return _load_own(name, finder.add_file(_existing_file(place, folder)), finder)
    if finder.find(place):
        return _load_own(name, place, finder)
    if is_installed(place):
        return _load_installed(name)
    raise InputError(
        f"there is no module {place}, installed or in {folder}; install it, or name a file as in "
        f'"{place.replace(".", "/")}.py:{attribute}"'
    )


def _existing_file(written: str, folder: Path) -> Path:
    path = (folder / Path(written).expanduser()).resolve()
    if not path.is_file():
        remedy = f"give its path relative to {folder}"
        others = sorted(other.name for other in path.parent.glob("*.py"))
        if others:
            remedy += f"; {suggestion(path.name, others)}"
        raise InputError(f"there is no file {path}; {remedy}")
    return path


def _load_installed(name: str) -> UserCode:
    module, _, attribute = name.rpartition(":")
    try:
        imported = importlib.import_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"importing {module} raised {described(error)}; check its name and its installation"
        ) from error
    _function_in(imported, module, attribute)
    payload = Payload(_new_prefix(), {}, module=module, attribute=attribute)
    return UserCode(name, hashed("installed", name), {}, versions([module]), name, {}, payload)


def _load_own(name: str, module: str, finder: Finder) -> UserCode:
    place, _, attribute = name.rpartition(":")
    if finder.find(module) is None:
        raise InputError(f"{place} cannot be imported in its package; give it a name without dots")
    importer = Importer(_new_prefix(), finder.find)
    try:
        function = _function_in(_imported(module, importer, finder), place, attribute)
    finally:
        importer.close()
    finder.folders += importer.added_folders
    dependencies = Dependencies(finder)
    dependencies.follow(module, tuple(attribute.split(".")))
    files = _files_of(finder)
    return UserCode(
        name=name,
        digest=hashed("named", attribute, dependencies.digest(first=module)),
        texts=_texts_of(finder),
        packages=versions(filter(is_installed, dependencies.installed)),
        where=_where(function, files, finder.sources[module].file),
        files=files,
        payload=Payload(_new_prefix(), finder.sources, module=module, attribute=attribute),
    )


def _imported(module: str, importer: Importer, finder: Finder) -> object:
    file = finder.sources[module].file
    try:
        return importer.module(module)
    except (Exception, SystemExit) as error:
        if isinstance(error.__cause__, SyntaxError) and isinstance(error, InputError):
            raise  # it has its file and line already
        line = innermost_line(traceback.walk_tb(error.__traceback__), _files_of(finder), file)
        remedy = 'correct that line, or move it under `if __name__ == "__main__":`'
        if isinstance(error, ModuleNotFoundError):
            remedy = f"install that module, or put it beside {file}"
        raise InputError(
            f"importing {file} raised {described(error)} ({line}); {remedy}"
        ) from error


def _function_in(module: object, place: str, attribute: str) -> object:
    found = module
    for word in attribute.split("."):
        if not hasattr(found, word):
            members = getattr(found, "__dict__", {})
            others = [name for name in members if name[0] != "_" and callable(members[name])]
            remedy = "define it outside any function or main block"
            if others:
                remedy = suggestion(word, others)
            raise InputError(f"{place} has no {attribute}; {remedy}")
        found = getattr(found, word)
    if not callable(found):
        raise InputError(
            f"{attribute} in {place} is of type {type(found).__name__}; name a function instead"
        )
    return found


def _load_given(function: Callable[..., Any], folder: Path) -> UserCode:
    name = _name_of(function)
    # For the imports inside functions, which look where Python would before they try `folder`.
    finder = Finder([*(Path(entry).absolute() for entry in sys.path), folder])
    dependencies = Dependencies(finder)
    values = Values(dependencies)
    try:
        digest = hashed("given", values.digest(function), dependencies.digest())
        packed = pack(function, values)
    except InputError:
        raise
    except Exception as error:
        culprit = f"`{values.trail[0]}`" if values.trail else "a value"
        raise InputError(
            f"{name} uses {culprit}, which cannot be sent to a worker ({described(error)}); make "
            'it inside the function, or put both in a file and write "file.py:function"'
        ) from error
    files = _files_of(finder)
    texts = _texts_of(finder)
    for own, live in values.functions.items():
        path = own.__code__.co_filename
        if path not in files:
            files[path] = _short_name(own.__code__, bool(live.text), set(files.values()))
        if live.text:
            texts[files[path]] = live.text
    return UserCode(
        name=name,
        digest=digest,
        texts=texts,
        packages=versions(filter(is_installed, values.installed | dependencies.installed)),
        where=_where(function, files, name),
        files=files,
        payload=Payload(_new_prefix(), finder.sources, packed=packed),
    )


def _new_prefix() -> str:
    return f"_user_code_{uuid.uuid4().hex}"


def _files_of(finder: Finder) -> dict[str, str]:
    return {source.path: source.file for source in finder.sources.values()}


def _texts_of(finder: Finder) -> dict[str, str]:
    return {source.file: source.text for source in finder.sources.values() if source.text}


def _short_name(code: CodeType, has_text: bool, taken: set[str]) -> str:
    """What messages call the file of this code. A notebook's cell is named after its function."""
    path = Path(code.co_filename)
    name = path.name
    if has_text and not path.is_file():
        name = f"the cell of {code.co_qualname.partition('.')[0]}"
    return f"{name} ({len(taken) + 1})" if name in taken else name


def _unwrapped(function: Any) -> Any:
    """The callable inside any partial applications and decorators."""
    function = inspect.unwrap(getattr(function, "pyfunc", function))  # np.vectorize has `pyfunc`
    return _unwrapped(function.func) if isinstance(function, functools.partial) else function


def _name_of(function: object) -> str:
    named = _unwrapped(function)
    if not hasattr(named, "__name__"):
        named = type(named)
    module = getattr(named, "__module__", type(named).__module__)
    return f"{module}:{getattr(named, '__qualname__', named.__name__)}"


def _where(function: object, files: Mapping[str, str], otherwise: str) -> str:
    inner = _unwrapped(function)
    if not hasattr(inner, "__code__"):
        inner = _unwrapped(type(inner).__call__)
    code = getattr(inner, "__code__", None)
    if code is None or code.co_filename not in files:
        return otherwise
    return f"{files[code.co_filename]}, line {code.co_firstlineno}"
