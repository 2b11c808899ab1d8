"""Scapy's layers for segments and probes. Importing this makes Scapy dissect them."""

from typing import Any, ClassVar

from scapy.fields import (
    ByteEnumField,
    ByteField,
    FieldLenField,
    FlagsField,
    IntField,
    LongField,
    PacketListField,
    ShortField,
    XByteField,
    XIntField,
)
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6, ipv6nh
from scapy.packet import Packet, bind_layers

from orbitgate.controller.wire.probe import HEADER, MAGIC
from orbitgate.controller.wire.segments import SID_BLOCK

_SID_BLOCK = SID_BLOCK.to_bytes(4)
_MOST_SEGMENTS = 127
"""All that the header's length can count. Scapy would give up after 100."""


class Segment(Packet):
    """A segment: at the switch `node`, leave by `port`, `offset_ns` into `cycle`."""

    name = "Orbitgate segment"
    fields_desc: ClassVar = [
        XIntField("block", int.from_bytes(_SID_BLOCK)),
        ShortField("node", 0),
        ShortField("port", 0),
        IntField("cycle", 0),
        IntField("offset_ns", 0),
    ]

    def extract_padding(self, rest: bytes) -> tuple[bytes, bytes]:
        """Leave the bytes after a segment to the next one."""
        return b"", rest


class SegmentRouting(Packet):
    """RFC 8754's header with Orbitgate's segments. It lists the last segment first."""

    name = "Orbitgate segment routing header"
    fields_desc: ClassVar = [
        ByteEnumField("nh", 41, ipv6nh),
        FieldLenField("len", None, count_of="segments", fmt="B", adjust=lambda _, n: 2 * n),
        ByteField("type", 4),
        ByteField("segleft", 0),
        FieldLenField("lastentry", None, count_of="segments", fmt="B", adjust=lambda _, n: n - 1),
        XByteField("flags", 0),
        ShortField("tag", 0),
        PacketListField(
            "segments",
            [],
            Segment,
            count_from=lambda header: header.lastentry + 1,
            max_count=_MOST_SEGMENTS,
        ),
    ]

    @property
    def route(self) -> list[Segment]:
        """The segments in path order."""
        return list(reversed(self.segments))


class Probe(Packet):
    """The start of a probe's UDP payload."""

    name = "Orbitgate probe"
    fields_desc: ClassVar = [
        XIntField("magic", MAGIC),
        FlagsField("flags", 0, 32, ["scheduled"]),
        IntField("demand", 0),
        IntField("period", 0),
        IntField("seq", 0),
        LongField("sent_ns", 0),
    ]


def _claim(lower: Any, ours: type[Packet], recognise: Any) -> None:
    """Dissect by content, and leave all other packets to Scapy. Its bindings see only ports."""
    usual = lower.guess_payload_class
    lower.guess_payload_class = lambda self, rest: (
        ours if recognise(self, rest) else usual(self, rest)
    )


bind_layers(SegmentRouting, IPv6, nh=41)
SegmentRouting._overload_fields = {IPv6: {"nh": 43}}
_claim(UDP, Probe, lambda _, rest: len(rest) >= HEADER.size and rest[:4] == MAGIC.to_bytes(4))
_claim(IPv6, SegmentRouting, lambda ip, rest: ip.nh == 43 and rest[8:12] == _SID_BLOCK)
