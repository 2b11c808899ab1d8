"""Copies a function that a program has passed, and that may have no file of its own."""

import base64
import contextlib
import inspect
import sys
import textwrap
from pathlib import Path

from orbitgate.topologies.formats.imports import modules_beside, own_modules
from orbitgate.topologies.formats.named.copies import Copy, copy_of, lacking
from orbitgate.topologies.formats.named.functions import Function

_FILE = '''"""A function that a program passed, pickled with the values that it refers to."""

import base64
import pickle
import sys

{source}
if sys.version_info[:2] != {version}:
    raise RuntimeError("only Python {version[0]}.{version[1]} can load this function")
function = pickle.loads(base64.b64decode("""
{pickled}"""))
'''


def pickled_copy(function: Function, role: str) -> Copy:
    """A Python file that gives the function back as it is now, with its source as a comment.

    Its source alone would not do: the program may have changed the values that it refers to.
    """
    try:
        pickled = base64.encodebytes(_by_value(function)).decode()
    except Exception as error:  # whatever the function refers to may object
        return lacking(f"the {role} was passed from Python, and could not be stored ({error})")
    source, files = "", {}
    with contextlib.suppress(OSError, TypeError):  # it was typed at a prompt, or is an object
        source = textwrap.dedent(inspect.getsource(function))
        folder = Path(inspect.getfile(function)).resolve().parent
        paths = (path for paths in modules_beside(source, folder).values() for path in paths)
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
    comment = "".join(f"# {line}\n" for line in source.splitlines())
    text = _FILE.format(source=comment, version=sys.version_info[:2], pickled=pickled)
    return copy_of({f"pickled-{role}.py": text.encode(errors="replace")} | files, "function")


def _by_value(function: Function) -> bytes:
    """A pickle that needs none of the user's own modules."""
    import cloudpickle

    with contextlib.ExitStack() as stack:
        for name in own_modules().keys() - cloudpickle.list_registry_pickle_by_value():
            if (module := sys.modules[name]).__name__ == name:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(function))
