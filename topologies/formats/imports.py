"""The user's own modules that a file of theirs imports, and how Python is made to take those."""

import ast
import contextlib
import importlib
import sys
import sysconfig
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path

_STANDARD = Path(sysconfig.get_path("stdlib"))
_imported: dict[str, Path] = {}
"""By name, the folder of each module that was imported for a user's file."""


def is_installed(path: Path) -> bool:
    """Whether a file belongs to Python or to an installed package, and so is not the user's."""
    return path.is_relative_to(_STANDARD) or bool(
        {"site-packages", "dist-packages"} & {*path.parts}
    )


def own_modules() -> dict[str, Path]:
    """The files of the imported modules that are neither installed nor Orbitgate's, by name."""
    files = {name: vars(module).get("__file__") for name, module in _modules()}
    return {
        name: Path(file).resolve()
        for name, file in files.items()
        if isinstance(file, str) and file.endswith(".py") and not is_installed(Path(file))
        if name.partition(".")[0] not in ("orbitgate", "__main__")
    }


def _modules() -> list[tuple[str, object]]:
    return [item for item in list(sys.modules.items()) if type(item[1]) is type(sys)]


def modules_beside(source: str | bytes, folder: Path) -> dict[str, list[Path]]:
    """The modules in a folder that some source imports, also in a function or through each other.

    Each comes with its files. Those of a package are all of its Python files.
    """
    found, sources = dict[str, list[Path]](), [source]
    while sources:
        for name in _imported_names(sources.pop()) - found.keys():
            found[name] = _files_of(name, folder)
            sources += [path.read_bytes() for path in found[name] if path.suffix == ".py"]
    return {name: files for name, files in sorted(found.items()) if files}


def _imported_names(source: str | bytes) -> set[str]:
    names = list[str]()
    with contextlib.suppress(SyntaxError, ValueError):  # running it says what is wrong
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return {name.partition(".")[0] for name in names} - {"orbitgate", *sys.stdlib_module_names}


def _files_of(name: str, folder: Path) -> list[Path]:
    installed = [entry for entry in sys.path if is_installed(Path(entry))]
    spec = PathFinder.find_spec(name, [str(folder)])
    if spec is None or PathFinder.find_spec(name, installed):
        return []
    if spec.submodule_search_locations is None:
        return [Path(str(spec.origin))]
    return sorted(path for path in (folder / name).rglob("*.py") if path.is_file())


@contextlib.contextmanager
def importing_beside(path: Path) -> Iterator[None]:
    """Let a file that is run in the block import the modules beside it, as they are now.

    Python would take any module of the same name that it has seen before, or finds first.
    """
    folder = path.parent
    importlib.invalidate_caches()
    names = modules_beside(path.read_bytes(), folder)
    forget_imports(folder)
    for name in names:
        if not _is_found_in(name, folder):
            _forget(name)
            sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    known, wrote_none = set(sys.modules), sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # it would outlive an edit within the same second
    try:
        yield
    finally:
        sys.dont_write_bytecode = wrote_none
        beside = [name for name, file in own_modules().items() if file.parent == folder]
        _imported.update({name: folder for name in (*names, *beside) if name not in known})


def _is_found_in(name: str, folder: Path) -> bool:
    """Whether no module elsewhere has the name of one in a folder."""
    spec = PathFinder.find_spec(name)
    paths = [own_modules().get(name), spec and spec.origin and Path(spec.origin).resolve()]
    return _imported.get(name, folder) == folder and all(
        path.is_relative_to(folder) for path in paths if path
    )


def imported_from(folder: Path) -> list[Path]:
    """The files of the modules that were imported from a folder for a user's file."""
    modules = own_modules().items()
    return [file for name, file in modules if _imported.get(name.partition(".")[0]) == folder]


def forget_imports(folder: Path) -> None:
    """Have the modules that were imported from a folder for a user's file be read afresh."""
    for name in [name for name, own in _imported.items() if own == folder]:
        _forget(name)


def _forget(name: str) -> None:
    _imported.pop(name, None)
    for known in [one for one in sys.modules if one.partition(".")[0] == name]:
        del sys.modules[known]
