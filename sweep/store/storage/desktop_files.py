"""The files that file managers and operating systems leave in any folder."""

_NAMES = {".ds_store", "__macosx", "thumbs.db", "desktop.ini", ".directory", "lost+found"}


def is_desktop_file(name: str) -> bool:
    return name.lower() in _NAMES or name.startswith("._")
