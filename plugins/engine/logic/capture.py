"""pcapng blocks: one interface for each direction of each link, stamped in modelled time."""

import struct
from mmap import mmap

from orbitgate.base.jit import inline
from orbitgate.controller.wire.frames import copy, write
from orbitgate.plugins.engine.logic.state import SLOT_BYTES, Engine
from orbitgate.topologies.network import Network

_SECTION_HEADER, _INTERFACE, ENHANCED_PACKET = 0x0A0D0D0A, 1, 6
_BYTE_ORDER_MAGIC, _LINKTYPE_ETHERNET = 0x1A2B3C4D, 1
_END, _COMMENT, _IF_NAME, _IF_TSRESOL = 0, 1, 2, 9
PACKET_HEAD_BYTES = 28


def file_header(network: Network) -> bytes:
    """The blocks that begin a capture. Interface n is link n."""
    comment = "Orbitgate. Each time is the modelled instant at which the first bit enters the link."
    section = struct.pack("!IHHq", _BYTE_ORDER_MAGIC, 1, 0, -1)
    blocks = [_block(_SECTION_HEADER, section + _option(_COMMENT, comment.encode()))]
    for link in range(len(network.links.source)):
        name = "{}>{}".format(*network.ends(link)).encode()
        options = _option(_IF_NAME, name) + _option(_IF_TSRESOL, bytes([9]))
        blocks.append(_block(_INTERFACE, struct.pack("!HHI", _LINKTYPE_ETHERNET, 0, 0) + options))
    return b"".join(blocks)


def whole_blocks(data: mmap) -> int:
    """How many of a capture's first bytes make up whole blocks."""
    at, length_of = 0, struct.Struct("!4xI").unpack_from
    while at + 8 <= len(data) and 0 < (length := length_of(data, at)[0]) <= len(data) - at:
        at += length
    return at


def _option(code: int, value: bytes) -> bytes:
    return struct.pack("!HH", code, len(value)) + value + bytes(-len(value) % 4)


def _block(kind: int, body: bytes) -> bytes:
    body += _option(_END, b"")
    length = struct.pack("!I", len(body) + 12)
    return struct.pack("!I", kind) + length + body + length


@inline
def capture_has_room(engine: Engine) -> bool:
    """Whether the capture's buffer can take more frames, or nothing is being captured."""
    left = len(engine.capture) - engine.status[0].capture_bytes
    return bool(len(engine.capture) == 0 or left >= 2 * SLOT_BYTES)


@inline
def record_frame(engine: Engine, slot: int, time_ns: int) -> None:
    """Add a frame on its link to the capture's buffer."""
    frame, at, buffer = engine.frames[slot], engine.status[0].capture_bytes, engine.capture
    padding = -frame.length % 4
    total = PACKET_HEAD_BYTES + frame.length + padding + 4
    write(buffer, at, 8, ENHANCED_PACKET << 32 | total)
    write(buffer, at + 8, 4, frame.link)
    write(buffer, at + 12, 8, max(0, time_ns))
    write(buffer, at + 20, 8, frame.length << 32 | frame.length)  # captured, and original
    copy(buffer, at + PACKET_HEAD_BYTES, engine.data[slot], 0, frame.length)
    write(buffer, at + total - 4 - padding, padding + 4, total)
    engine.status[0].capture_bytes += total
