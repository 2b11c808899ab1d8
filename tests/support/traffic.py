"""Counts of traffic as the link engine and the hosts would give them."""

from ipaddress import ip_address

from orbitgate.base.arrays import records, records_from
from orbitgate.plugins.engine.logic.logs import FlowCount, FlowKey, LinkCount
from orbitgate.plugins.run.traffic.connections import ConnectionKey, TcpSample
from orbitgate.plugins.run.traffic.counts import TrafficCounts


def flow_key(flow, source=0, destination=1, protocol=6, addresses=("10.0.0.1", "10.0.0.2")):
    """A flow whose source port is its number."""
    key, packed = records(1, FlowKey), b"".join(ip_address(one).packed for one in addresses)
    key["flow"], key["source"], key["destination"] = flow, source, destination
    key["version"], key["protocol"] = ip_address(addresses[0]).version, protocol
    key["source_port"], key["destination_port"] = (flow, 80) if protocol in (6, 17) else (0, 0)
    key["addresses"][0, : len(packed)] = list(packed)
    return key[0]


def traffic_counts(network, keys=(), flows=(), links=(), tcp=(), outages=(), slowdown=1):
    """Each row is a tuple of its record's fields. A connection goes from node 0 to node 1."""
    cookies = sorted({row[0] for row in tcp})
    connections = [(one, 0, 1, one, 80, "10.0.0.1", "10.0.0.2") for one in cookies]
    return TrafficCounts(
        network,
        outages,
        slowdown,
        records_from(keys, FlowKey),
        records_from(flows, FlowCount),
        records_from(links, LinkCount),
        records_from(connections, ConnectionKey),
        records_from(tcp, TcpSample),
    )


def rows_of(columns, *names):
    """Some columns as tuples, with None for an empty cell."""
    cells = ([None if one != one else one for one in columns[name].tolist()] for name in names)
    return list(zip(*cells, strict=True))
