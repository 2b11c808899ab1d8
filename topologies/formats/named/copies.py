"""A copy in memory of a file that was read, or of all the files of a function."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import NamedTuple

from orbitgate.base.errors import InputError


class Copy(NamedTuple):
    """A file as it was read. That of a function comes with the files that it needs."""

    files: Mapping[str, bytes]
    """By path from the folder that they share. The file that was named comes first."""
    digest: str
    function: str | None = None
    fault: str | None = None
    """Why it has no files, if it has none."""

    def content(self, place: str, remedy: str) -> bytes:
        """The bytes of the file that was named. Raises InputError if they are not here."""
        if self.fault or not self.files:
            raise InputError(place, self.fault or "it was not stored", remedy)
        return next(iter(self.files.values()))

    def without_files(self, fault: str) -> "Copy":
        """This copy as one that is known only by its digest."""
        return self._replace(files={}, fault=fault)


def copy_of(files: Mapping[str, bytes], function: str | None = None) -> Copy:
    """A copy of some files. The digest of a single one is its SHA-256."""
    (_, content), *others = files.items()
    digest = hashlib.sha256(content)
    for name, content in sorted(others):
        digest.update(ascii(name).encode() + hashlib.sha256(content).digest())
    return Copy(files, digest.hexdigest(), function)


def lacking(fault: str) -> Copy:
    """What stands for a copy that could not be made."""
    return Copy({}, "", fault=fault)


def stays_inside(name: str) -> bool:
    """Whether a path stays inside the folder that it counts from, on any system."""
    return not (re.search(r"[\\:\0]", name) or {"", ".", ".."} & {*name.split("/")})


def name_for_copy(written: str) -> str:
    """A file's path as it was written or, if that may lead out of a folder, its last part."""
    if stays_inside(name := written.removeprefix("./")):
        return name
    return PureWindowsPath(written).name.replace(":", "_").strip(".") or "file"
