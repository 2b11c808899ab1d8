"""Strategies by name: ours, and those that installed packages offer."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path

from orbitgate.base.errors import InputError, raised_at, suggest
from orbitgate.controller.routing.paths.own import OwnFunction, with_function
from orbitgate.controller.routing.workspace import Workspace
from orbitgate.controller.strategies.baselines import Baseline, BaselineKind
from orbitgate.controller.strategies.detr import Detr
from orbitgate.controller.strategies.exclusive.pipelined import Pipelined
from orbitgate.controller.strategies.exclusive.windowed import Windowed
from orbitgate.controller.strategies.ilps import ilps_proposal
from orbitgate.controller.strategies.plugged import Plugged, RouteFunction, proposal_of
from orbitgate.controller.strategies.router import Router

ENTRY_POINTS = "orbitgate.strategies"

RouterFactory = Callable[[Workspace], Router]


def find_strategy(
    strategy: str | RouteFunction, time_limit_s: float, place: str = "strategy"
) -> RouterFactory:
    """What makes a strategy's router. Raises InputError, at `place`, if the name is unknown."""
    if isinstance(own := with_function(strategy, Path(), place), OwnFunction):
        return partial(Plugged, name=own, propose=partial(proposal_of, own.function))
    assert isinstance(strategy, str)
    built_in = _built_in(time_limit_s)
    if strategy in built_in:
        return built_in[strategy]
    return partial(
        Plugged, name=strategy, propose=partial(proposal_of, _installed(strategy, place))
    )


def strategy_names() -> list[str]:
    """The names of our strategies, and then of the installed ones."""
    return [*_built_in(0), *sorted(entry_points(group=ENTRY_POINTS).names)]


def crosses_cycles(name: str) -> bool:
    """Whether a strategy's bursts may cross the ends of cycles, and be sent in pieces."""
    return not isinstance(name, OwnFunction) and getattr(
        _built_in(0).get(name), "crosses_cycles", False
    )


def _built_in(time_limit_s: float) -> dict[str, RouterFactory]:
    return {
        "detr": Detr,
        "ilps": partial(Plugged, name="ilps", propose=partial(ilps_proposal, time_limit_s)),
        "spr": partial(Baseline, kind=BaselineKind.SPR),
        "str": partial(Baseline, kind=BaselineKind.STR),
        "cgr": partial(Baseline, kind=BaselineKind.CGR),
        "windowed": Windowed,
        "pipelined": Pipelined,
    }


def _installed(name: str, place: str) -> RouteFunction:
    offered = entry_points(group=ENTRY_POINTS)
    targets = {point.value: point for point in offered.select(name=name)}
    if not targets:
        raise InputError(place, f"unknown strategy {name!r}", suggest(name, strategy_names()))
    if len(targets) > 1:
        cause = f"{' and '.join(sorted(targets))} are both installed as {name!r}"
        raise InputError(place, cause, "Remove or rename one.")
    target, point = targets.popitem()
    try:
        route: RouteFunction = point.load()
    except Exception as error:  # the user's own code
        cause = f"cannot load the strategy {name!r} from {target} ({raised_at(error)})"
        raise InputError(place, cause, "Repair its package, or install it again.") from error
    return route
