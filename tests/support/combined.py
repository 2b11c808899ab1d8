"""Small random scenarios in which all features meet."""

import random
from itertools import pairwise

from orbitgate.topologies import load_scenario
from tests.support.qualities import random_queue, random_trace, table
from tests.support.routings import LOAD_AWARE
from tests.support.scenarios import contact, station

STRATEGIES = ["pipelined"] * 5 + ["windowed"] * 3 + ["detr"] * 3 + ["spr", "str", "cgr", "ilps"]


def combined_scenario(seed):
    """A scenario as a dictionary, and the name of an encapsulation."""
    draw = random.Random(seed)
    strategy = draw.choice(STRATEGIES)
    data = _sky(draw) if strategy != "ilps" and draw.random() < 0.2 else _contact_plan(draw)
    data |= {"strategy": strategy, "seed": seed, "control_delay_ms": draw.choice([0, 3, 10])}
    data["network"] |= {
        "storage_mbit": draw.choice([0, 0.03, 0.2, 1000, 1000, 1000]),
        "loss": draw.choice([0, 0, 0.02]),
        "clock_error_us": draw.choice([0, 0, 40, 400]),
    }
    network = load_scenario(data).network
    count = draw.randint(2, 3 if strategy == "ilps" else 6)
    data["demands"] = [_demand(draw, f"d{at}", data, network) for at in range(count)]
    data["events"] = [_event(draw, data, network) for _ in range(draw.choice([0, 1, 1, 2, 3]))]
    if noccs := _noccs(draw, network):
        data["noccs"] = noccs
    encap = draw.choice(["srv6", "mpls"])
    if draw.random() < 0.4:
        _add_other_traffic(draw, data, network)
    if draw.random() < 0.4:
        _add_qualities(draw, data, _busy_ms(network) / 1000)
    if seed % 4 == 1:
        data["routing"] = draw.choice(["hops", LOAD_AWARE])
    return data, encap


def _add_other_traffic(draw, data, network):
    """Demands without a reservation, and a background."""
    others = [_demand(draw, f"o{at}", data, network) for at in range(draw.randint(1, 4))]
    for one in others:
        if draw.random() < 0.6:
            one |= {"reserve": False, "copies": 1, "jitter_ms": None}
    in_background = [one for one in others if draw.random() < 0.6]
    data["demands"] += [one for one in others if one not in in_background]
    data["background"] = in_background
    if "stations" not in data and data["strategy"] != "ilps" and draw.random() < 0.5:
        data["network"]["nodes"] = {draw.choice(network.nodes): {"weight": draw.choice([0, 5])}}
        drawn = {"rate_per_s": 30, "arrivals_s": 0.1, "size_mbit": [0.005, 0.03]}
        in_background.append({"poisson": drawn | {"reserve": draw.random() < 0.5}})


def _add_qualities(draw, data, busy_s):
    """Queues, traces, rates by way and by elevation, held gaps, bursts of loss, and tracks."""
    network = data["network"]
    network["queue"], loss = random_queue(draw), 10 * network["loss"] or None
    if loss and draw.random() < 0.5:
        network["loss"] = {"rate": network["loss"], "burst_ms": 10}
    for one in network.get("contacts", ()):
        if draw.random() < 0.4:
            one["trace"] = random_trace(draw, one["rate_mbps"], loss=loss)
    if "stations" in data:
        network["walker"]["rate_mbps"] = draw.choice([None, 30])
        data["ground_links"] |= {"up_mbps": draw.choice([None, 3]), "queue": random_queue(draw)}
        data["ground_links"] |= {"down_mbps": draw.choice([8, {0: 2, 20: 6, 60: 12}])}
        data["ground_links"]["in_gap"] = draw.choice(["hold", "drop"])
        network["walker"]["raan_deg"] = draw.choice([0, 0, 0.01])
        first, second, third = data["stations"]
        first["toward"] = draw.choice([None, second["name"]])
        if draw.random() < 0.5:
            here = third.pop("lat_deg"), third.pop("lon_deg")
            third["track"] = table(
                "time_s,lat_deg,lon_deg", [(0, *here), (700, here[0], here[1] + 1)]
            )
        way = draw.choice(["up_trace", "down_trace"])
        draw.choice(data["stations"])[way] = random_trace(draw, 10, busy_s, loss)


def _contact_plan(draw):
    nodes = [f"n{at}" for at in range(draw.randint(4, 6))]
    ring = {frozenset(pair) for pair in pairwise([*nodes, nodes[0]])}
    contacts = []
    for at, a in enumerate(nodes):
        for b in nodes[at + 1 :]:
            if frozenset((a, b)) in ring or draw.random() < 0.45:
                keys = {"rate_mbps": draw.choice([5, 10, 10, 23.7, 100])}
                keys["both_ways"] = draw.random() < 0.9
                times = [(0, None)]
                if draw.random() < 0.25:
                    ends = draw.randint(0, 500)
                    times = [(0, ends + 10), (ends + draw.choice([20, 40, 200]), None)]
                    times = times[draw.randint(0, 1) :][: draw.randint(1, 2)]
                delay_ms = round(draw.uniform(0.5, 9), draw.choice([0, 3]))
                contacts += [contact(a, b, delay_ms, *span, **keys) for span in times]
    return {"duration_s": 0.8, "cycle_ms": 5, "network": {"contacts": contacts}}


def _sky(draw):
    """A ring of satellites over the equator, and stations whose antennas turn every few minutes."""
    walker = {"planes": 1, "per_plane": 12, "altitude_km": 2000, "inclination_deg": 0}
    stations = [station(name, draw.uniform(-9, 9), draw.uniform(-60, 60)) for name in "ABC"]
    ground = {"min_elevation_deg": draw.choice([0, 10, 35]), "antennas": draw.choice([1, 1, 2, 3])}
    ground |= {"choose": draw.choice(["longest", "highest"]), "acquire_ms": draw.choice([0, 90])}
    network = {"walker": walker, "rate_mbps": draw.choice([2, 10])}
    data = {"duration_s": 700, "cycle_ms": 10, "network": network}
    return data | {"stations": stations, "ground_links": ground}


def _busy_ms(network):
    """When the demands begin: at once, or shortly before the first handover."""
    return max(0, min((one.time_ns for one in network.handovers), default=0) // 10**6 - 300)


def _demand(draw, name, data, network):
    source, destination = draw.sample(network.endpoints, 2)
    has_sky = "stations" in data
    keys = {"name": name, "source": source, "destination": destination}
    keys["start_ms"] = _busy_ms(network) + draw.choice([0, 0, 5, round(draw.uniform(0, 60), 3)])
    keys["deadline_ms"] = draw.choice([6, 15, 25, 40, 60, 90]) + 45 * has_sky
    if draw.random() < 0.9:
        keys["period_ms"] = draw.choice([10, 20, 25, 33.33, 70]) * (
            1 + (data["strategy"] == "ilps")
        )
        if has_sky or draw.random() < 0.4:
            keys["duration_s"] = draw.choice([0.3, 0.7])
    size_bytes = draw.choice([200, 1000, 2500, 2500, 4000, 6000, 14000])
    keys |= draw.choice([{"size_mbit": size_bytes / 125_000}, {"payload_bytes": size_bytes}])
    others = [node for node in network.nodes if node not in (source, destination)]
    pin = draw.random()
    if pin < 0.1:
        keys["avoid"] = [draw.choice(others)]
    if pin > 0.9 and not has_sky:
        keys["path"] = [source, *draw.sample(others, draw.randint(0, 2)), destination]
    elif draw.random() < 0.3:
        keys["copies"] = 2
    if draw.random() < 0.2:
        keys["jitter_ms"] = draw.choice([0, 1, 4])
    return keys | {"both_ways": draw.random() < 0.15}


def _event(draw, data, network):
    event = {"at_s": (_busy_ms(network) + draw.choice([40, 100, draw.randint(0, 300)])) / 1000}
    if draw.random() < 0.6:
        event["for_s"] = draw.choice([0.02, 0.1, 0.25])
    if draw.random() < 0.25:
        return event | {"node_down": draw.choice(network.nodes)}
    return event | {"link_down": list(network.ends(draw.randrange(len(network.link_index))))}


def _noccs(draw, network):
    count, has_places = draw.choice([0, 0, 0, 1, 2, 2, 3]), draw.random() < 0.5
    nodes = draw.sample(network.nodes, len(network.nodes))
    domains = [nodes[at::count] for at in range(count)]
    return [{"nodes": own} | ({"at": own[0]} if has_places else {}) for own in domains]
