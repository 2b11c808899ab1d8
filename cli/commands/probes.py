"""`orbitgate send` and `orbitgate receive`: the run's own probe tools, for use by hand."""

import sys
import time
from array import array
from itertools import islice

import numpy as np

from orbitgate.base.clock import Clock
from orbitgate.base.errors import InputError
from orbitgate.base.units import BITS_PER_MBIT, NS_PER_MS, exact_ms
from orbitgate.controller.wire.probe import HEADER, IPV6_AND_UDP_BYTES
from orbitgate.plugins.probes.streams import Cut, Listener, Stamp, Stream

_LEAST_MBIT, _MOST_MBIT = 8 * (IPV6_AND_UDP_BYTES + HEADER.size) / BITS_PER_MBIT, 100


def send_command(
    destination: str, port: int, size_mbit: float, period_ms: float, count: int
) -> None:
    """Send bursts of probes from this host, in real time."""
    from orbitgate.plugins.probes.sender import Sender

    if not _LEAST_MBIT <= size_mbit <= _MOST_MBIT:
        remedy = f"Give a size from {_LEAST_MBIT:g} to {_MOST_MBIT}."
        raise InputError("--size-mbit", f"{size_mbit:g} is out of range", remedy)
    if not 0 < period_ms <= 10**7:
        raise InputError("--period-ms", f"{period_ms:g} is out of range", "Give a time above 0.")
    stream = Stream(
        demand=0,
        address=destination,
        port=port,
        start_ns=0,
        period_ns=round(period_ms * NS_PER_MS),
        burst_bytes=round(size_mbit * BITS_PER_MBIT) // 8,
        cuts=[Cut(count, IPV6_AND_UDP_BYTES)],
        scheduled=False,
    )
    stamps = array("q")
    try:
        sender = Sender(stamps)
        sender.put(stream)
        clock = Clock(time.monotonic_ns(), 1)
        while (wait_s := sender.send_next(clock, 0)) is not None:
            time.sleep(wait_s)
    except (OSError, UnicodeError) as error:
        remedy = "Give an address, or within a run the name of a node that has a host."
        raise InputError(destination, f"cannot send there ({error})", remedy) from None
    print(
        f"Sent {len(np.frombuffer(stamps, Stamp.dtype))} packets in {count} bursts.",
        file=sys.stderr,
    )


def receive_command(port: int, duration_s: float, count: int | None) -> None:
    """Print the kernel's timestamp of each probe that reaches a port, as CSV."""
    from orbitgate.plugins.probes.receiver import Receiver

    receiver = Receiver()
    try:
        receiver.listen(Listener(port))
    except OSError as error:
        cause = f"cannot listen on {port} ({error.strerror})"
        raise InputError("--port", cause, "Choose another port.") from None
    print("period,seq,sent_ms,received_ms,delay_ms", flush=True)
    end_at, wanted, received = time.monotonic() + duration_s, count or sys.maxsize, 0
    while received < wanted and (left_s := end_at - time.monotonic()) > 0:
        for probe in islice(receiver.read(left_s), wanted - received):
            times = probe.sent_ns, probe.received_ns, probe.received_ns - probe.sent_ns
            print(probe.period, probe.seq, *map(exact_ms, times), sep=",")
            received += 1
        sys.stdout.flush()
    print(f"Received {received} probes, and {receiver.corrupted} other packets.", file=sys.stderr)
