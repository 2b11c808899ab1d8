"""Bridges as one OVSDB transaction (RFC 7047). `ovs-vsctl` takes many times longer."""

import json
import socket
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

from orbitgate.base.errors import OrbitgateError

Columns = Mapping[str, object]
_ROOT = "Open_vSwitch"


class Transaction:
    """Changes to Open vSwitch's database, which are committed together."""

    def __init__(self) -> None:
        self.operations: list[dict[str, object]] = []
        self._names = (f"row{number}" for number in count())

    def insert(self, table: str, row: Columns) -> list[str]:
        """Insert a row, and return a reference to it."""
        name = next(self._names)
        self.operations.append(
            {"op": "insert", "table": table, "row": _row(row), "uuid-name": name}
        )
        return ["named-uuid", name]

    def port(self, name: str, number: int | None, columns: Columns | None) -> list[str]:
        """Insert a port, whose one interface has these columns, and return a reference to it."""
        row = {"name": name, "ofport_request": number or ["set", []], **(columns or {})}
        return self.insert("Port", {"name": name, "interfaces": self.insert("Interface", row)})

    def patch_port(self, name: str, number: int, peer: str) -> list[str]:
        """Insert a patch port, and return a reference to it."""
        return self.port(name, number, {"type": "patch", "options": {"peer": peer}})

    def bridge(self, row: Columns, ports: list[list[str]]) -> None:
        """Insert a bridge with these ports."""
        bridge = self.insert("Bridge", {**row, "ports": ["set", ports]})
        self._mutate_root("bridges", "insert", bridge)

    def commit(self, database: Path) -> int:
        """Commit, and return the `cur_cfg` that the switch daemon reports once it has caught up."""
        self._mutate_root("next_cfg", "+=", 1)
        self.operations.append(_selection(_ROOT, [], "next_cfg"))
        return int(transact(database, self.operations)[-1]["rows"][0]["next_cfg"])

    def _mutate_root(self, *mutation: object) -> None:
        self.operations.append(
            {"op": "mutate", "table": _ROOT, "where": [], "mutations": [mutation]}
        )


def current_config(database: Path) -> int:
    """The number of the last change that the switch daemon has carried out."""
    return int(transact(database, [_selection(_ROOT, [], "cur_cfg")])[0]["rows"][0]["cur_cfg"])


def interface_errors(database: Path) -> dict[str, str]:
    """By name, why each failed interface could not be made."""
    failed = _selection("Interface", [["error", "!=", ["set", []]]], "name", "error")
    return {row["name"]: row["error"] for row in transact(database, [failed])[0]["rows"]}


def transact(database: Path, operations: list[dict[str, object]]) -> list[Any]:
    """Send operations to the database, and return their results."""
    request = {"id": 0, "method": "transact", "params": [_ROOT, *operations]}
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(database))
            connection.sendall(json.dumps(request).encode())
            reply = _read_json(connection)
    except OSError as error:
        raise OrbitgateError(f"ovsdb-server does not answer ({error})") from None
    for result in reply["result"] or [reply]:
        if result and result.get("error"):
            raise OrbitgateError(f"ovsdb-server refused a change: {result}")
    return list(reply["result"])


def _read_json(connection: socket.socket) -> Any:
    received = b""
    while chunk := connection.recv(1 << 20):
        received += chunk
        if received.count(b"{") <= received.count(b"}"):
            try:
                return json.loads(received)
            except ValueError:
                continue
    raise ConnectionResetError("it closed the connection")


def _selection(table: str, where: list[object], *columns: str) -> dict[str, object]:
    return {"op": "select", "table": table, "where": where, "columns": columns}


def _row(row: Columns) -> dict[str, object]:
    return {
        column: ["map", list(value.items())] if isinstance(value, Mapping) else value
        for column, value in row.items()
    }
