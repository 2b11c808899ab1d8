"""Adds up a run's counts and samples into its tables of flows, links and connections. No I/O."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from ipaddress import ip_address
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitgate.base.arrays import Floats, Ints, Records, Row
from orbitgate.base.units import BITS_PER_MBIT, NS_PER_MS, NS_PER_S, NS_PER_US
from orbitgate.plugins.engine.logic.logs import INTERVAL_NS, FlowCount, FlowKey, LinkCount
from orbitgate.plugins.run.traffic.capacity import mean_rates_bps
from orbitgate.plugins.run.traffic.connections import ConnectionKey, TcpSample
from orbitgate.plugins.run.traffic.tables import FLOWS, LINKS, TCP, Columns, Table, runs_of
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage, links_of

INTERVAL_MS = INTERVAL_NS // NS_PER_MS
LONGEST_FILLED = 30 * NS_PER_S // INTERVAL_NS
"""A silence of up to so many intervals has a row for each. A longer one has only its two ends."""
DECIMALS = 6
_PROTOCOLS = {1: "icmp", 6: "tcp", 17: "udp", 58: "icmpv6"}
_ADDRESS_BYTES = {4: 4, 6: 16}


@dataclass(frozen=True)
class TrafficCounts:
    """What the link engine has counted and the hosts have shown. Tables are made on first use."""

    network: Network
    outages: Sequence[Outage]
    slowdown: float
    flow_keys: Records[FlowKey]
    flow_counts: Records[FlowCount]
    link_counts: Records[LinkCount]
    connection_keys: Records[ConnectionKey]
    tcp_samples: Records[TcpSample]

    @cached_property
    def flows(self) -> Table:
        """The table of `flows.csv`."""
        flows, series, sums = _time_series(self.flow_counts, "flow")
        keys = _keys_of(flows, self.flow_keys, "flow")
        protocols = [_PROTOCOLS.get(one) or str(one) for one in keys["protocol"].tolist()]
        labels = self._ends(keys) | {"protocol": np.array(protocols, object)} | _addresses(keys)
        figures = {
            "time_ms": sums["interval"] * INTERVAL_MS,
            "packets": sums["packets"],
            "bytes": sums["ip_bytes"],
            "dropped": sums["dropped"],
            "delay_ms": _mean_ms(sums["delay_ns"], sums["packets"]),
        }
        return Table(FLOWS, labels, series, figures)

    @cached_property
    def links(self) -> Table:
        """The table of `links.csv`."""
        links, series, sums = _time_series(self.link_counts, "link")
        model, outages = self.network.links, defaultdict[int, list[Outage]](list)
        for outage in self.outages:
            for link in links_of(self.network, outage.nodes):
                outages[link].append(outage)
        rates_bps = np.zeros(len(series))
        for link, rows in zip(links.tolist(), runs_of(series), strict=True):
            rates_bps[rows] = mean_rates_bps(model, link, outages[link], sums["interval"][rows])
        labels = {"from": self._names(model.source[links]), "to": self._names(model.target[links])}
        figures = {
            "time_ms": sums["interval"] * INTERVAL_MS,
            "rate_mbps": (rates_bps / BITS_PER_MBIT).round(DECIMALS),
            "reserved_mbps": mbps(sums["reserved_bits"]),
            "best_effort_mbps": mbps(sums["best_effort_bits"]),
            "queue_ms": _mean_ms(sums["queued_ns"], sums["best_effort_frames"]),
            "dropped": sums["dropped"],
            "marked": sums["marked"],
        }
        return Table(LINKS, labels, series, figures)

    @cached_property
    def tcp(self) -> Table:
        """The table of `tcp.csv`. A socket whose congestion control changes begins a new series."""
        samples = self.tcp_samples
        controls, control = np.unique(samples["congestion_control"], return_inverse=True)
        ids, series = _numbered(samples["cookie"] * len(controls) + control, samples["interval"])
        order = np.lexsort((samples["interval"], series))
        samples, (cookies, control) = samples.take(order), np.divmod(ids, max(1, len(controls)))
        keys = _keys_of(cookies, self.connection_keys, "cookie")
        labels = self._ends(keys) | {"congestion_control": _texts(controls[control])}
        labels |= {name: _texts(keys[name]) for name in ("source_address", "destination_address")}
        rtt_ns = samples["rtt_us"] * NS_PER_US / self.slowdown
        figures: Columns = {
            "time_ms": samples["interval"] * INTERVAL_MS,
            "rtt_ms": np.where(rtt_ns > 0, (rtt_ns / NS_PER_MS).round(DECIMALS), np.nan),
            **{name: samples[name].copy() for name in ("cwnd", "retransmits", "mss")},
        }
        return Table(TCP, labels, series[order], figures)

    def _ends(self, keys: Records[Row]) -> Columns:
        nodes = {name: self._names(keys[name]) for name in ("source", "destination")}
        return nodes | {name: keys[name].copy() for name in ("source_port", "destination_port")}

    def _names(self, nodes: Ints) -> NDArray[Any]:
        """The names of nodes. An address that no node has gets an empty one."""
        names = np.array([*self.network.nodes, ""], object)
        return names[np.where((nodes >= 0) & (nodes < len(names)), nodes, -1)]


def mbps(bits: Ints | Floats) -> Floats:
    """The mean rates at which so many bits cross in an interval."""
    return (bits * (NS_PER_S / INTERVAL_NS) / BITS_PER_MBIT).round(DECIMALS)


def _time_series(counts: Records[Row], key: str) -> tuple[Ints, Ints, dict[str, Ints]]:
    """Counts added up by key and interval, with rows of zeros for the silences between them.

    Returns the key of each series, the series of each row, and the rows' other fields.
    """
    order = np.lexsort((counts["interval"], counts[key]))
    keys, intervals = counts[key][order], counts["interval"][order]
    is_first = np.ones(len(order), bool)
    is_first[1:] = (keys[1:] != keys[:-1]) | (intervals[1:] != intervals[:-1])
    firsts = np.flatnonzero(is_first)
    fields = [name for name in counts.dtype.names or () if name not in (key, "interval")]
    sums = {name: np.add.reduceat(counts[name][order], firsts) for name in fields}
    # A drop that was counted and then taken back leaves a row of nothing.
    kept = np.flatnonzero(np.any([column != 0 for column in sums.values()], axis=0))
    keys, intervals = keys[firsts[kept]], intervals[firsts[kept]]
    ids, series = _numbered(keys, intervals)
    order = np.argsort(series, kind="stable")
    places, all_series, all_intervals = _with_silences(series[order], intervals[order])
    for name in fields:
        column = np.zeros(len(all_series), np.int64)
        column[places] = sums[name][kept[order]]
        sums[name] = column
    return ids, all_series, sums | {"interval": all_intervals}


def _numbered(keys: Ints, intervals: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in order of their first intervals, and each row's position among them."""
    distinct, positions = np.unique(keys, return_inverse=True)
    firsts = np.full(len(distinct), intervals.max(initial=0))
    np.minimum.at(firsts, positions, intervals)
    order = np.argsort(firsts, kind="stable")
    return distinct[order], np.argsort(order)[positions]


def _with_silences(series: Ints, intervals: Ints) -> tuple[Ints, Ints, Ints]:
    """Where rows go once silences have rows too, and the series and the interval of all those."""
    silences = np.zeros(len(series), np.int64)
    silences[:-1] = np.where(np.diff(series) == 0, np.diff(intervals) - 1, 0)
    is_long = silences > LONGEST_FILLED
    sizes = 1 + np.where(is_long, 2, silences)
    places = np.cumsum(sizes) - sizes
    all_intervals = np.repeat(intervals - places, sizes) + np.arange(sizes.sum())
    all_intervals[places[is_long] + 2] = (intervals + silences)[is_long]
    return places, np.repeat(series, sizes), all_intervals


def _keys_of(ids: Ints, keys: Records[Row], field: str) -> Records[Row]:
    """The key of each id. Keys are logged before anything is counted under them."""
    known, firsts = np.unique(keys[field], return_index=True)
    return keys.take(firsts[np.searchsorted(known, ids)])


def _addresses(keys: Records[FlowKey]) -> Columns:
    spelled: dict[bytes, str] = {}
    texts = np.empty((2, len(keys)), object)
    for flow, version in enumerate(keys["version"].tolist()):
        both, size = keys["addresses"][flow].tobytes(), _ADDRESS_BYTES[version]
        for side, packed in enumerate((both[:size], both[size : 2 * size])):
            if packed not in spelled:
                spelled[packed] = str(ip_address(packed))
            texts[side, flow] = spelled[packed]
    return {"source_address": texts[0], "destination_address": texts[1]}


def _texts(column: NDArray[Any]) -> NDArray[Any]:
    return np.array([one.decode(errors="replace") for one in column.tolist()], object)


def _mean_ms(sums_ns: Ints, counts: Ints) -> Floats:
    means_ns = sums_ns / np.where(counts > 0, counts, np.nan)
    return (means_ns / NS_PER_MS).round(DECIMALS)
