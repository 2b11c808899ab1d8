"""Warnings that some of a run's figures are the machine's, and not the network's. No I/O."""

from collections.abc import Iterable, Iterator

from orbitgate.base.units import BITS_PER_MBIT, spoken_ms
from orbitgate.controller.wire.probe import MAX_PAYLOAD_BYTES
from orbitgate.plugins.run.measuring.measurements import Measurements
from orbitgate.results import model


def warnings_of(run: Measurements, demands: Iterable[model.DemandResult]) -> Iterator[str]:
    """A run's last warnings: of programs' demands that got no packet or too many, then doubts."""
    for one in (one for one in demands if one["port"] and one["periods"] and not one["sent"]):
        yield (
            f"{one['name']} got no packet: in its periods, no {one['protocol'].upper()} went "
            f"from {one['source']} to port {one['port']} at {one['destination']}."
        )
    yield from _standing_queues(run)
    yield from doubts_of(run)
    yield from run.background["left_out"] if run.background else ()


def _standing_queues(run: Measurements) -> Iterator[str]:
    """A warning for each rate that was too low for its program, whose packets then queued."""
    for service in (one for one in run.services if one.id in run.policing):
        policing, sent = run.policing[service.id], len(run.packets[service.id])
        if 2 * policing.deferred > sent - policing.packets:
            yield (
                f"{policing.deferred:,} of {sent:,} packets of {service.demand.name} found their "
                "period full and waited for a later one, which adds to their delay. payload_mbps "
                f"allows for the headers of full packets only, of {MAX_PAYLOAD_BYTES:,} bytes. "
                f"With size_mbit: {policing.most_bits / BITS_PER_MBIT:g} in its place, none would "
                "have waited."
            )


def doubts_of(run: Measurements) -> Iterator[str]:
    """Each reason to doubt a run's figures, with its remedy."""
    if not run.kept_up:
        sign = (
            f"it lost {run.drops['host_overload']} packets"
            if run.drops["host_overload"]
            else f"host lag at p99 is over {spoken_ms(run.lag_limit_ns)}"
        )
        also = ", and the losses under host_overload," if run.drops["host_overload"] else ""
        yield (
            f"this machine did not keep up: {sign}. The delays{also} are the machine's, "
            f"not the network's. Run again with --slowdown {run.suggested_slowdown}."
        )
    if run.best_effort_limited:
        yield (
            "programs sent more best effort than this machine carries, so their rates and delays "
            "are the machine's, not the network's. Lower rate_mbps, or use --slowdown."
        )
    no_room = sum(run.drops[cause] for cause in ("queue_full", "congestion", "policed"))
    if 2 * run.drops_after_stalls > no_room:
        yield (
            f"{run.drops_after_stalls:,} of the {no_room:,} frames that found a queue or a period "
            f"full came just after a stall of this machine, of up to "
            f"{spoken_ms(round(run.longest_stall_ns, -6))}. What programs send in a stall enters "
            "all at once, so those drops may be the machine's. Run again, or use --slowdown."
        )
    for host, count in run.udp_overflows.items():
        yield (
            f"{count:,} UDP datagrams reached {host}, but found their socket's buffer full. That "
            "loss is the host's, not the network's. Let the program read sooner, or ask for a "
            "larger buffer, as `iperf3 -w 4M` does."
        )
    if slow := [event for event in run.events if event.kind == "slow_routing"]:
        yield (
            f"the routing is too slow for a run: {slow[0].detail} (`slow_routing` in the log). "
            "Packets waited for its paths, so a part of the outage is the function's, not the "
            "network's. Make it quicker, or use --slowdown or `simulate`."
        )
    elif any(event.kind == "held_up" for event in run.events):
        yield (
            "new routes reached their sources late (`held_up` in the log), so a part of the outage "
            "is the machine's, not the network's. Use --slowdown, or `simulate`."
        )
    if run.clock_stepped:
        yield "the machine's date was set during the run, so a few timestamps may be off."
    for cause in run.partial_causes:
        yield f"the results are partial: {cause}"
