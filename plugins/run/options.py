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
_OF_SCENARIO = "the scenario's"
Encap = Literal["srv6", "mpls"]
Framework = Literal["os-ken", "ryu", "by-hand"]
Switches = Literal["all", "needed"]


def _option(default: Any, text: str, metavar: str | None = None, **more: Any) -> Any:
    """A field, with what `--help` and docs/commands.md say of it.

    `flag` spells the option where the field's name does not. It has a `--no-` form if a run's
    folder may have turned the option on. `shown_default` says in words what None stands for.
    """
    return field(default=default, metadata={"help": text, "metavar": metavar, **more})


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How a scenario is to be run. Each field is an option of the command and of `emulate`."""

    out: Path | None = _option(None, "The folder to write the results to.", "DIR")
    strategy: "str | RouteFunction | None" = _option(
        None,
        "How demands are routed and reserved: `detr`, `pipelined`, `windowed`, `ilps`, `spr`, "
        "`str`, `cgr` or `FILE.py:FUNCTION`.",
        "S",
        shown_default=_OF_SCENARIO,
    )
    routing: "str | Function | None" = _option(
        None,
        "How shortest paths are chosen: `delay`, `hops` or `FILE.py:FUNCTION`.",
        "R",
        shown_default=_OF_SCENARIO,
    )
    time_limit_s: float | None = _option(
        None, "How long `ilps` may search for one route.", "T", shown_default=_OF_SCENARIO
    )
    slowdown: float | None = _option(
        None,
        "Run the emulated clock K times slower. Results stay in modelled time.",
        "K",
        shown_default="1, or more on the userspace datapath",
    )
    encap: Encap = _option("srv6", "Carry segments in an SRv6 header or as MPLS labels.")
    capture: bool = _option(
        False,
        "Write every link's frames to `capture.pcapng`, with a dissector for Wireshark.",
        flag="--capture/--no-capture",
    )
    programs: list[str] | None = _option(
        None,
        "Run a shell command on that node's emulated host. May be repeated.",
        "'NODE COMMAND'",
        flag="--exec",
    )
    api: str | None = _option(
        None, "Serve the HTTP API on this loopback port or Unix socket.", "PORT|PATH"
    )
    watch: int | None = _option(None, "Serve the live page and the HTTP API on this port.", "PORT")
    nocc: Framework = _option(
        "os-ken", "The controller's framework. With `by-hand`, the run waits for `orbitgate nocc`."
    )
    duration_s: float | None = _option(
        None, "Model the network for at least this long. Demands keep their own times.", "T"
    )
    datapath: Datapath | None = _option(
        None, "How Open vSwitch moves frames.", shown_default="the first that works"
    )
    overwrite: bool = _option(
        False, "Replace earlier results in DIR. A sweep or an experiment then does not resume."
    )
    trust_hosts: bool = _option(
        False,
        "Forward packets whose segments a host has written itself.",
        flag="--trust-hosts/--no-trust-hosts",
    )
    switches: Switches | None = _option(
        None,
        "Build a switch for every node, or only where packets need one.",
        shown_default="all, up to 500 nodes",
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
