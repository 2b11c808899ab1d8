"""A run's options. `orbitgate run`, `emulate` and `mn` all take theirs from this one type."""

# ruff: noqa: RUF009
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from orbitgate.base.errors import InputError, suggest
from orbitgate.plugins.system.datapaths import Datapath

if TYPE_CHECKING:
    from orbitgate.controller.routing.paths.own import Function
    from orbitgate.controller.strategies.plugged import RouteFunction

_MOST_SLOWDOWN = 100_000
Encap = Literal["srv6", "mpls"]
Framework = Literal["os-ken", "ryu", "by-hand"]
Switches = Literal["all", "needed"]


def _option(default: Any, text: str, metavar: str | None = None, **more: Any) -> Any:
    """A field, with what `--help` says of it. Unless it is given a `flag`, that is its name."""
    return field(default=default, metadata={"help": text, "metavar": metavar, **more})


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How a scenario is to be run. Each field is an option of the command and of `emulate`."""

    out: Path | None = _option(None, "Where to write the results.", "DIR")
    strategy: "str | RouteFunction | None" = _option(None, "How routes are chosen.", "S")
    routing: "str | Function | None" = _option(None, "How paths are chosen.", "R")
    time_limit_s: float | None = _option(None, "How long ilps may take over one route.", "SECONDS")
    slowdown: float | None = _option(None, "Run the modelled clock K times slower.", "K")
    encap: Encap = _option("srv6", "How segments are carried.")
    capture: bool = _option(False, "Write every link's frames to capture.pcapng.")
    programs: list[str] | None = _option(
        None, "Also run this on a node's host.", "'NODE COMMAND'", flag="--exec"
    )
    api: str | None = _option(None, "Serve the NOCC's HTTP API there.", "PORT|PATH")
    watch: int | None = _option(None, "Serve a live page at http://localhost:PORT/live.", "PORT")
    nocc: Framework = _option("os-ken", "What the NOCC runs on, or wait for `orbitgate nocc`.")
    duration_s: float | None = _option(None, "Model the network for at least this long.")
    datapath: Datapath | None = _option(None, "By default, the first of these that works.")
    overwrite: bool = _option(False, "Replace an earlier run in DIR.")
    trust_hosts: bool = _option(False, "Forward segments that hosts write themselves.")
    switches: Switches | None = _option(
        None, "Which nodes get a switch. By default all, up to 500 nodes."
    )

    def __post_init__(self) -> None:
        if self.slowdown is not None and not 1 <= self.slowdown <= _MOST_SLOWDOWN:
            cause = f"{self.slowdown:g} is out of range"
            raise InputError("--slowdown", cause, f"Give a number from 1 to {_MOST_SLOWDOWN:,}.")
        choices = {"encap": Encap, "datapath": Datapath, "switches": Switches, "nocc": Framework}
        for name, known in choices.items():
            if (value := getattr(self, name)) is not None and value not in get_args(known):
                remedy = suggest(str(value), get_args(known))
                raise InputError(f"--{name}", f"{value!r} is unknown", remedy)
        if self.trust_hosts and self.switches == "needed":
            cause = "with --trust-hosts, a host may send through any node at any time"
            raise InputError("--switches", cause, "Give all.")

    @property
    def framework(self) -> str | None:
        """What the run starts its NOCCs on. None if they are started by hand."""
        return None if self.nocc == "by-hand" else self.nocc
