"""What must hold wherever features meet. SEEDS=FIRST:END chooses other scenarios than CI's."""

import copy
import os
import random
import re
from dataclasses import replace
from itertools import combinations

import networkx
import numpy as np
import pytest

import orbitgate
from orbitgate.base.units import NEVER
from orbitgate.controller.domains.signalling import Signalling
from orbitgate.controller.nocc.evolution import REPAIR_LEAD_NS
from orbitgate.controller.planning.booking.booker import Miss
from orbitgate.controller.planning.booking.requests import DIRECT_LINK, Constraints
from orbitgate.controller.planning.rerouting import as_packed, only
from orbitgate.controller.planning.scenarios import planner_for
from orbitgate.simulator.decisions import decide
from orbitgate.topologies.schema.values import MAX_RATE_BPS
from tests.support.combined import combined_scenario
from tests.support.qualities import without_rates
from tests.support.scenarios import MS

ONCE_WRONG = [3804, 4070, 4558]
SEEDS = sorted({*range(*map(int, os.environ.get("SEEDS", "0:60").split(":"))), *ONCE_WRONG})
WITH_WINDOWS = ("pipelined", "windowed")


@pytest.fixture(scope="module", params=SEEDS)
def case(request):
    data, encap = combined_scenario(request.param)
    return data, encap, outcome(data, encap)


def outcome(data, encap):
    """All that a simulation says, by demand and not by position."""
    results = orbitgate.simulate(data, encap=encap)
    columns = results.packets
    rows = zip(*(np.nan_to_num(one).tolist() for one in columns.values()), strict=True)
    demands = {one["name"]: one for one in results["demands"]}
    return {"demands": demands, "packets": sorted(rows), "events": results["events"]}


def listed_name(demand):
    return demand["name"].removesuffix("-back")


def accepted_of(data, found):
    return [one for one in data["demands"] if found["demands"][one["name"]]["accepted"]]


def test_deleting_a_refused_demand_changes_nothing_else(case):
    data, encap, before = case
    refused = {listed_name(one) for one in before["demands"].values() if not one["accepted"]}
    if refused:
        name = random.Random(data["seed"]).choice(sorted(refused))
        fewer = data | {"demands": [one for one in data["demands"] if one["name"] != name]}
        rest = {key: one for key, one in before["demands"].items() if listed_name(one) != name}
        assert outcome(fewer, encap) == before | {"demands": rest}


def test_the_order_of_listing_matters_only_between_equal_starts(case):
    data, encap, before = case
    starts = sorted({one["start_ms"] for one in data["demands"]})
    random.Random(data["seed"]).shuffle(starts)
    shuffled = sorted(data["demands"], key=lambda one: starts.index(one["start_ms"]))
    assert outcome(data | {"demands": shuffled}, encap) == before


def test_a_demand_fares_the_same_whether_the_others_are_its_background_or_not(case):
    data, encap, before = case
    if data.get("background"):
        listed = data | {"demands": data["demands"] + data["background"], "background": []}
        found = outcome(listed, encap)
        assert {name: found["demands"][name] for name in before["demands"]} == before["demands"]
        assert [one for one in found["packets"] if one[0] in before["demands"]] == before["packets"]


def test_best_effort_delays_no_reserved_packet(case):
    data, encap, before = case
    if data["network"]["loss"] or data.get("noccs"):
        return  # a demand's losses go by its rank, and a NOCC is busy for all that it re-routes
    reserved = {
        key: [one for one in data.get(key, ()) if one.get("poisson", one).get("reserve", True)]
        for key in ("demands", "background")
    }
    if reserved != {key: data.get(key, []) for key in reserved}:
        found = outcome(data | reserved, encap)
        assert [one for one in before["packets"] if one[0] in found["demands"]] == found["packets"]


def test_no_event_gives_a_time_for_signalling_that_never_arrives(case):
    data, _, found = case
    for event in found["events"]:
        for spent_ms in re.findall(r"after ([\d.]+) ms of signalling", event["detail"]):
            assert float(spent_ms) < 1000 * data["duration_s"]


def test_what_windows_accept_is_on_time_and_within_its_band(case):
    data, _, found = case
    if data["strategy"] not in WITH_WINDOWS:
        return
    assert not any(one["missed_deadline"] for one in found["demands"].values() if one["reserved"])
    if data["events"] or data["network"]["loss"]:
        return  # a new route has a new band, and a burst's last packet may be lost
    for listed in (one for one in data["demands"] if one.get("jitter_ms") is not None):
        delays_ms = {}
        for name, period, _, due_ms, _, received_ms, _ in found["packets"]:
            if name == listed["name"]:
                delays_ms[period] = max(delays_ms.get(period, 0), received_ms - due_ms)
        if delays_ms and found["demands"][listed["name"]]["pieces"] == 1:
            widened_ms = listed["jitter_ms"] + 2 * data["network"]["clock_error_us"] / 1000
            assert max(delays_ms.values()) - min(delays_ms.values()) <= widened_ms + 1e-6


def test_no_period_lacks_a_route_that_is_free(case):
    data, encap, found = case
    scenario = orbitgate.load_scenario(data | {"demands": accepted_of(data, found)})
    edges_ns = {ns for one in scenario.outages for ns in (one.from_ns, one.until_ns) if ns < NEVER}
    for edge_ns in edges_ns:
        services = []
        planner = planner_for(scenario, scenario.strategy, encap)
        events = decide(scenario, planner, edge_ns, services.append)
        if (from_ns := settled_ns(scenario, edge_ns, events)) is None:
            continue
        accepted = [one for one in services if one.admission.accepted and one.demand.is_reserved]
        planner = planner_for(scenario, scenario.strategy, encap)
        failed = Signalling(scenario, scenario.outages).failed_at(edge_ns)
        planner.avoid(failed)
        for service in accepted:
            planner.restore(service.admission)
        for service in accepted:
            schedule, first = service.schedule, service.stream.first_piece_from(from_ns)
            assert not schedule.crossing(failed)[first:].any()
            for piece in np.flatnonzero(~schedule.is_routed.all(axis=1)).tolist():
                is_asked = piece >= first and "routing" not in data  # which may pass a route over
                found = is_asked and free_routes(planner, scenario.strategy, service, piece)
                assert not found, (edge_ns, service.demand.name, piece)


def settled_ns(scenario, edge_ns, events):
    """From when the NOCCs' answer to the failures up to a time holds. None if one is cut off."""
    if not scenario.domains.are_given:
        return edge_ns + scenario.control_delay_ns + REPAIR_LEAD_NS
    signalling, nodes = Signalling(scenario, scenario.outages), range(len(scenario.network.nodes))
    domains, slowest_ns = range(len(scenario.domains)), 0
    for time_ns in range(min(one.from_ns for one in scenario.outages), edge_ns + 500 * MS, 10 * MS):
        ways_ns = [signalling.report_ns(node, time_ns) for node in nodes]
        ways_ns += [signalling.between_ns(a, b, time_ns) for a in domains for b in domains]
        slowest_ns = max(slowest_ns, *ways_ns, *signalling.updates_ns(time_ns).tolist())
    if slowest_ns == NEVER:
        return None
    latest_ns = max([edge_ns + slowest_ns, *(one.time_ns for one in events)])
    return latest_ns + REPAIR_LEAD_NS + slowest_ns * (1 if len(domains) == 1 else 8)


def free_routes(planner, strategy, service, piece):
    """More routes for one piece than it has, if there are any.

    With windows every path is tried. The other strategies' own searches say what is a route.
    """
    demand, network, schedule = service.demand, planner.network, service.schedule
    alone = as_packed(planner, service.admission, piece, 0).stretch(piece, 1)
    graph = networkx.DiGraph(map(network.ends, range(len(network.link_index))))
    paths = [demand.path] if demand.path else []
    if strategy in WITH_WINDOWS and not demand.path:
        paths = list(
            map(tuple, networkx.all_simple_paths(graph, demand.source, demand.destination))
        )

    def fit(*paths, keep_off=frozenset()):
        pinned = (replace(alone, demand=replace(demand, path=one, copies=1)) for one in paths)
        constraints = Constraints(keep_off, waives_band=True)
        answers = [planner.admit_stream(one, constraints) for one in pinned]
        for answer in (one for one in answers if not isinstance(one, Miss)):
            planner.release(answer)
        return not any(isinstance(one, Miss) for one in answers)

    if schedule.copy_counts[piece] == 0:
        return [path for path in paths or [()] if fit(path)]
    links = schedule.hops_of(range(piece, piece + 1))["link"]
    between = frozenset(network.links.target[links[:-1]].tolist() or [DIRECT_LINK])
    if fit((), keep_off=between):
        return [between]
    is_this = np.arange(service.pieces)[:, None] == piece
    planner.release(kept := only(service.admission, is_this))
    pairs = combinations(filter(fit, paths), 2)
    pairs = [pair for pair in pairs if not {*pair[0][1:-1]} & {*pair[1][1:-1]} and fit(*pair)]
    planner.restore(kept)
    return pairs


def test_taking_away_the_cause_that_a_refusal_names_ends_that_refusal(case):
    data, encap, found = case
    for demand in found["demands"].values():
        if not demand["accepted"] and not demand["reason"].startswith("its other direction"):
            if "routing" in data:
                check_routings_reason(data, encap, demand)
            else:
                check_reason(data, encap, demand, accepted_of(data, found))


def check_routings_reason(data, encap, demand):
    """A routing is blamed only for a demand that fits without it."""
    if "under the routing" in demand["reason"]:
        (listed,) = (one for one in data["demands"] if one["name"] == listed_name(demand))
        alone = data | {"demands": [listed], "events": [], "background": [], "routing": "delay"}
        assert orbitgate.plan(alone, encap=encap).admissions[0].accepted, demand["reason"]


def check_reason(data, encap, demand, accepted):
    reason, name = demand["reason"], listed_name(demand)
    (listed,) = (one for one in data["demands"] if one["name"] == name)

    def replanned(changed):
        admissions = orbitgate.plan(changed, encap=encap).admissions
        return next(one for one in admissions if one.demand.name == demand["name"])

    if best := re.search(r"the best delay (possible|found) is ([\d.]+) ms", reason):
        others = [one for one in data["demands"] if one is listed or one in accepted]
        asked = listed | {"deadline_ms": float(best[2])}
        demands = [asked if one is listed else one for one in others]
        assert replanned(data | {"demands": demands}).accepted, reason
    alone = data | {"demands": [listed], "events": [], "background": []}
    if replanned(alone).accepted:
        assert re.search(BY_OTHERS, reason), reason
        return
    if "no path from" in reason or "no such link" in reason:
        assert not has_path(orbitgate.load_scenario(alone), demand["name"], period_of(reason))
        return
    advice = "^The strategy pipe|^More antennas|best delay"
    sentences = [one for one in reason.split(". ") if not re.search(advice, one)]
    assert sentences or best
    for sentence in sentences:
        changed = copy.deepcopy(alone)
        changes = [change for words, change in REMEDIES if re.search(words, sentence, re.I)]
        assert changes, reason
        for change in changes:
            change(changed)
        answer = replanned(changed)
        is_of_band = "jitter_ms" in (answer.reason or "")  # which later periods have a part in
        # A deadline of minutes makes labels coarser, and the causes under `ilps` are `detr`'s.
        is_other_model = data["strategy"] == "ilps" or (encap == "mpls" and "stations" in data)
        if (
            set(changes) & set(INEXACT)
            or is_of_band
            or (is_other_model and with_more_time in changes)
        ):
            assert answer.accepted or sentence not in answer.reason, (reason, answer.reason)
        else:
            is_further = answer.accepted or period_of(answer.reason) > period_of(reason)
            assert is_further or "its other direction" in answer.reason, (reason, answer.reason)


def period_of(reason):
    return int(match[1]) if (match := re.search(r"period (\d+) \(at", reason)) else 0


def has_path(scenario, name, period):
    """Whether a burst of no size that may wait anywhere ever gets to its destination."""
    (demand,) = (one for one in scenario.demands if one.name == name)
    network, cycle_ns = scenario.network, scenario.network.cycle_ns
    earliest = {demand.source: demand.due_ns(period)}
    for _ in network.nodes:
        for link in range(len(network.link_index)):
            a, b = network.ends(link)
            is_on_path = not demand.path or (a, b) in zip(
                demand.path, demand.path[1:], strict=False
            )
            relays = a == demand.source or network.links.relays[network.index[a]]
            if a in earliest and relays and is_on_path and b not in demand.avoid:
                for first, _ in network.up_ranges(
                    link, earliest[a] // cycle_ns + 1, network.cycles
                ):
                    leaves_ns = max(earliest[a], (first - 1) * cycle_ns)
                    arrives_ns = leaves_ns + network.state(link, first).delay_ns
                    earliest[b] = min(earliest.get(b, NEVER), arrives_ns)
    return demand.destination in earliest


def with_faster_links(data):
    network, ground = data["network"], data.get("ground_links", {})
    for one in (network, *network.get("contacts", ()), network.get("walker", {})):
        one["rate_mbps"] = MAX_RATE_BPS // 10**6
    ground.update(up_mbps=None, down_mbps=None)
    for one in (*network.get("contacts", ()), *data.get("stations", ())):
        one.update({key: without_rates(one[key]) for key in one if key.endswith("trace")})


def with_more_time(data):
    (demand,) = data["demands"]
    periods = orbitgate.load_scenario(data).demands[0].periods
    demand["deadline_ms"] = 1000 * data["duration_s"]
    if "period_ms" in demand:
        demand["duration_s"] = (periods - 0.5) * demand["period_ms"] / 1000


def without_gaps(data):
    data["ground_links"] |= {"acquire_ms": 0}


def with_more_in_view(data):
    data["ground_links"] |= {"acquire_ms": 0, "min_elevation_deg": 0}


def with_all_antennas(data):
    del data["ground_links"]["antennas"], data["ground_links"]["choose"]
    for one in data["stations"]:
        one.pop("toward", None)


BY_OTHERS = "is full|free window|other demands|bandwidth to spare|that (spr|str|cgr|ilps) chose"
BY_OTHERS += "|finds no route"
REMEDIES = [
    ("storage_mbit", lambda data: data["network"].update(storage_mbit=10**5)),
    ("guard times", lambda data: data["network"].update(clock_error_us=0)),
    ("carries|too slow", with_faster_links),
    ("two routes|not for two|two paths|two copies", lambda data: data["demands"][0].pop("copies")),
    (
        "held to jitter_ms|cannot hold|too coarse|--encap srv6",
        lambda data: data["demands"][0].pop("jitter_ms"),
    ),
    (
        "bandwidth to spare|that (spr|str|cgr) chose|that detr finds",
        lambda data: data.update(strategy="detr"),
    ),
    ("is too short", with_more_time),
    ("by choose|by toward", with_all_antennas),
    ("in its handover", without_gaps),
    ("no satellite to take", with_more_in_view),
]
INEXACT = (without_gaps, with_more_in_view)
"""Antennas then choose anew, so the demand may meet another cause."""
