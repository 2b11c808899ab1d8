"""Under sudo, what a command leaves in the caller's folders belongs to the caller."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path


def give_to_caller(path: Path) -> None:
    if "SUDO_UID" in os.environ:
        with contextlib.suppress(OSError, ValueError):  # shared folders may have no owners
            owner = int(os.environ["SUDO_UID"]), int(os.environ.get("SUDO_GID", -1))
            os.chown(path, *owner, follow_symlinks=False)


@contextlib.contextmanager
def on_callers_behalf() -> Iterator[None]:
    """`sudo -E` keeps the caller's home, but Scapy's and Matplotlib's files must not land there."""
    if "SUDO_UID" not in os.environ or os.geteuid() != 0:
        yield
        return
    home = Path("~root").expanduser()
    os.environ |= {"XDG_CACHE_HOME": str(home / ".cache"), "XDG_CONFIG_HOME": str(home / ".config")}
    try:
        yield
    finally:
        _give_bytecode_to_caller()


def _give_bytecode_to_caller() -> None:
    """Or the caller could not delete their own checkout."""
    root = Path(__file__).parents[1]
    if str(root.stat().st_uid) != os.environ["SUDO_UID"]:
        return
    for folder in ("front", "base", "topologies", "controller", "plugins", "cli"):
        for cache in (root / folder).rglob("__pycache__"):
            for path in (cache, *cache.iterdir()):
                give_to_caller(path)
