"""`orbitgate network`: what was made of a scenario's files."""

import json
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from orbitgate.api.opening import NO_STRATEGY, Options, open_scenario
from orbitgate.base.cycles import cycle_start_ns
from orbitgate.base.progress import Activity
from orbitgate.base.units import BITS_PER_MBIT, exact_ms, exact_s
from orbitgate.cli.commands.latency import checked_step_ns
from orbitgate.controller.routing.paths.names import DELAY
from orbitgate.output.console import print_table
from orbitgate.output.files import csv_text, make_folder, writing
from orbitgate.output.folder.network_file import handover_views
from orbitgate.output.progress import long_work
from orbitgate.results.model import FORMAT
from orbitgate.topologies.formats.contacts import CSV_HEADER
from orbitgate.topologies.impairments import loss_of
from orbitgate.topologies.links import CONSTANT_DELAY, delay_in, steps_of
from orbitgate.topologies.network import Network
from orbitgate.topologies.scenario import Scenario


@long_work()
def network_command(
    source: str, given: Options, as_json: bool, contacts: Path | None, step_s: float
) -> None:
    """Print a network's nodes and shells, and perhaps write its links as a contact plan."""
    scenario = open_scenario(source, given, overrides={**NO_STRATEGY, "routing": DELAY}).scenario
    network, noccs = scenario.network, _noccs(scenario)
    if contacts:
        step_ns = checked_step_ns(step_s, network.horizon_ns)
        make_folder(contacts.parent, "--contacts")
        lines = _contact_lines(network, max(1, step_ns // network.cycle_ns))
        with Activity(f"writing {contacts.name}", "lines") as step, writing(contacts) as file:
            file.writelines(step.over(lines))
    if as_json:
        print(json.dumps(_document(network) | {"noccs": noccs}, indent=2))
    else:
        _print_network(network)
        for nocc in noccs:
            where, nodes = f" at {nocc['at']}" if nocc["at"] else "", nocc["nodes"]
            print(f"\nThe NOCC {nocc['name']}{where} has {len(nodes):,}: {', '.join(nodes)}")


def _noccs(scenario: Scenario) -> list[dict[str, Any]]:
    domains, names = scenario.domains, scenario.network.nodes
    return [
        {
            "name": name,
            "at": None if place is None else names[place],
            "nodes": [node for node, own in zip(names, domains.of_node == at, strict=True) if own],
        }
        for at, (name, place) in enumerate(zip(domains.names, domains.places, strict=True))
        if domains.are_given
    ]


def _document(network: Network) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "nodes": network.nodes,
        "stations": network.stations,
        "links": len(network.links.source),
        "contacts": len(network.links.contacts),
        "shells": [
            {
                "inclination_deg": round(shell.inclination_deg, 2),
                "altitude_km": round(shell.altitude_km, 1),
                "planes": shell.planes,
            }
            for shell in network.shells
        ],
        "left_out": network.left_out,
        "handovers": handover_views(network),
    }


def _print_network(network: Network) -> None:
    print(
        f"{len(network.nodes):,} nodes, of which {len(network.stations):,} are stations. "
        f"{len(network.links.source):,} one-way links, with {len(network.links.contacts):,} "
        f"contacts in {network.cycles:,} cycles.\n"
    )
    rows = [
        (f"{tilt_deg:.2f}", f"{altitude_km:.1f}", len(planes), sum(map(len, planes)))
        for tilt_deg, altitude_km, planes in network.shells
    ]
    if rows:
        print_table(["inclination_deg", "altitude_km", "planes", "satellites"], rows, left=0)
    if handovers := handover_views(network):
        count = f"{len(handovers):,} handover{'s' * (len(handovers) > 1)}"
        print(f"\n{count}. A gap is the time for which a station has no link.\n")
        print_table(
            ["station", "from", "to", "time_s", "gap_ms"], map(_handover_row, handovers), left=3
        )
    for reason, names in network.left_out.items():
        print(f"\nLeft out as {reason}, {len(names):,}: {', '.join(names)}")


def _handover_row(one: dict[str, Any]) -> list[object]:
    return [
        one["station"],
        one["from"],
        one["to"],
        f"{one['time_ms'] / 1000:.3f}",
        f"{one['gap_ms']:.12g}",
    ]


def _contact_lines(network: Network, step_cycles: int) -> Iterator[str]:
    """The lines of a contact plan. A changing delay is cut into steps that keep their first.

    A plan has no contact at a rate of 0, so the link is down in it then.
    """
    links = network.links
    has_loss = network.impairments.loss_limits.any()
    yield ",".join([*CSV_HEADER, "loss"] if has_loss else CSV_HEADER) + "\n"
    for link in range(len(links.source)):
        ends = ",".join(map(csv_text, network.ends(link)))
        for contact in links.contacts[links.first_contact[link] : links.first_contact[link + 1]]:
            stride = links.cycles if contact.sample_shift == CONSTANT_DELAY else step_cycles
            for step, first, last in steps_of(links, contact):
                bps = int(links.steps[step].bps)
                rate = f"{Decimal(bps) / BITS_PER_MBIT:f}"
                rate += f",{loss_of(network.impairments, step):.9g}" if has_loss else ""
                for cycle in range(first, last + 1, stride) if bps else ():
                    span = cycle, min(cycle + stride, last + 1)
                    times = (exact_s(cycle_start_ns(one, network.cycle_ns)) for one in span)
                    delay_ns = delay_in(links, contact, cycle) - network.switching_ns
                    yield ",".join([ends, *times, exact_ms(delay_ns), rate]) + "\n"
