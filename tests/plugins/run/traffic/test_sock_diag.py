"""The structures and numbers of sock_diag that we spell out, against this machine's C headers."""

import os
import re
import shutil
import struct
import subprocess

import pytest

from orbitgate.plugins.run.traffic import sock_diag

HEADERS = "stddef.h linux/netlink.h linux/inet_diag.h linux/tcp.h linux/bpf.h"
FORMATS = {
    "struct nlmsghdr": (sock_diag._HEADER, "nlmsg_len nlmsg_type nlmsg_flags"),
    "struct nlattr": (sock_diag._ATTRIBUTE, "nla_len nla_type"),
    "struct inet_diag_req": (sock_diag._REQUEST, "idiag_ext idiag_states"),
    "struct inet_diag_msg": (
        sock_diag._MESSAGE,
        "idiag_family id.idiag_sport id.idiag_dport id.idiag_src id.idiag_dst id.idiag_cookie "
        "idiag_wqueue",
    ),
    "struct tcp_info": (
        sock_diag._TCP_INFO,
        "tcpi_snd_mss tcpi_rtt tcpi_snd_cwnd tcpi_total_retrans tcpi_data_segs_out",
    ),
}
NUMBERS = """NETLINK_SOCK_DIAG NLMSG_ERROR NLMSG_DONE NLM_F_REQUEST NLM_F_DUMP TCPDIAG_GETSOCK
INET_DIAG_INFO INET_DIAG_CONG BPF_TCP_ESTABLISHED BPF_TCP_FIN_WAIT1 BPF_TCP_FIN_WAIT2
BPF_TCP_CLOSE_WAIT BPF_TCP_LAST_ACK BPF_TCP_CLOSING"""


def claims():
    for name, (layout, fields) in FORMATS.items():
        yield f"sizeof({name}) {'>=' if name == 'struct tcp_info' else '=='} {layout.size}"
        items = (one for one in re.finditer(r"\d*[a-zA-Z]", layout.format) if "x" not in one[0])
        for item, field in zip(items, fields.split(), strict=True):
            size, end = struct.calcsize(item[0]), struct.calcsize(layout.format[: item.end()])
            yield f"offsetof({name}, {field}) == {end - size}"
            yield f"sizeof((({name} *)0)->{field}) == {size}"
    for name in NUMBERS.split():
        yield f"{name} == {getattr(sock_diag, '_' + name.removeprefix('BPF_'))}"


def test_formats_and_numbers_are_those_of_the_headers():
    if not shutil.which("gcc"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("gcc is not installed")
    lines = [f"#include <{header}>" for header in HEADERS.split()]
    lines += [f'_Static_assert({claim}, "{claim}");' for claim in claims()]
    command = ["gcc", "-fsyntax-only", "-x", "c", "-"]
    done = subprocess.run(command, input="\n".join(lines), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
