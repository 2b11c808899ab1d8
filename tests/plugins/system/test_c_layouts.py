"""The structures and numbers that we spell out, against this machine's own C headers."""

import os
import shutil
import subprocess

import pytest

from orbitgate.plugins.engine.io import filters, host_links, inbox, sockets, syscalls
from orbitgate.plugins.probes import outlets, receiver, stamps
from orbitgate.plugins.system import linux, mmsg

HEADERS = """stddef.h poll.h sched.h time.h sys/epoll.h sys/mount.h sys/prctl.h sys/socket.h
sys/syscall.h linux/filter.h linux/if_packet.h linux/net_tstamp.h linux/rtnetlink.h
linux/sock_diag.h linux/virtio_net.h"""
STRUCTURES = {
    "struct timespec": (syscalls.Timespec, "seconds=tv_sec nanoseconds=tv_nsec"),
    "struct pollfd": (syscalls.Pollfd, "fd=fd events=events revents=revents"),
    "struct epoll_event": (syscalls.EpollEvent, "events=events fd=data.fd"),
    "struct iovec": (mmsg.Iovec, "address=iov_base length=iov_len"),
    "struct sockaddr_ll": (
        syscalls.SockaddrLl,
        "family=sll_family protocol=sll_protocol ifindex=sll_ifindex",
    ),
    "struct mmsghdr": (
        mmsg.Mmsghdr,
        "name=msg_hdr.msg_name name_length=msg_hdr.msg_namelen iov=msg_hdr.msg_iov "
        "iov_length=msg_hdr.msg_iovlen control=msg_hdr.msg_control length=msg_len "
        "control_length=msg_hdr.msg_controllen message_flags=msg_hdr.msg_flags",
    ),
    "struct virtio_net_hdr": (
        syscalls.Offloads,
        "needs=flags gso_type=gso_type gso_size=gso_size checksum_start=csum_start "
        "checksum_offset=csum_offset",
    ),
    "struct with_auxdata": (
        inbox._Auxdata,
        "seconds=stamp.tv_sec nanoseconds=stamp.tv_nsec "
        "length=head.cmsg_len status=data.tp_status vlan_tag=data.tp_vlan_tci "
        "vlan_ethertype=data.tp_vlan_tpid",
    ),
}
NUMBERS = {
    linux: "CLONE_NEWNS CLONE_NEWPID CLONE_NEWNET MS_BIND MS_REC MS_PRIVATE SO_SNDBUFFORCE "
    "SO_RCVBUFFORCE SO_TIMESTAMPNS _PR_SET_PDEATHSIG _SO_ATTACH_FILTER "
    "_SYS_PIDFD_OPEN=SYS_pidfd_open",
    syscalls: "MSG_DONTWAIT MSG_TRUNC POLLIN",
    sockets: "_SOL_PACKET _PACKET_STATISTICS _PACKET_QDISC_BYPASS _PACKET_IGNORE_OUTGOING "
    "_PACKET_AUXDATA _PACKET_VNET_HDR",
    host_links: "_SOL_NETLINK _NO_ENOBUFS=NETLINK_NO_ENOBUFS _NEW_LINK=RTM_NEWLINK _MTU=IFLA_MTU "
    "_LISTEN_ALL_NSID=NETLINK_LISTEN_ALL_NSID _PEER=IFLA_LINK _PEER_NAMESPACE=IFLA_LINK_NETNSID",
    outlets: "_SO_TIMESTAMPING _AS_QUEUED=SOF_TIMESTAMPING_TX_SCHED "
    "_IN_SOFTWARE=SOF_TIMESTAMPING_SOFTWARE _WITHOUT_PACKET=SOF_TIMESTAMPING_OPT_TSONLY",
    receiver: "_SO_MEMINFO _SK_MEMINFO_DROPS",
}


def claims():
    for name, (record, fields) in STRUCTURES.items():
        yield f"sizeof({name}) == {record.dtype.itemsize}"
        for ours, theirs in (pair.split("=") for pair in fields.split()):
            kind, offset = record.dtype.fields[ours][:2]
            yield f"offsetof({name}, {theirs}) == {offset}"
            yield f"sizeof((({name} *)0)->{theirs}) == {kind.itemsize}"
    for module, names in NUMBERS.items():
        for ours, _, theirs in (pair.partition("=") for pair in names.split()):
            yield f"{theirs or ours.lstrip('_')} == {getattr(module, ours)}"
    yield f"sizeof(struct sock_filter) == {filters.INSTRUCTION.size}"
    yield f"sizeof(struct nlmsghdr) + sizeof(struct ifinfomsg) == {host_links._MESSAGE.size}"
    yield f"CMSG_LEN(0) == {8 * stamps._SECONDS}"


def program():
    lines = ["#define _GNU_SOURCE", *(f"#include <{header}>" for header in HEADERS.split())]
    lines.append("struct with_auxdata { struct cmsghdr first; struct timespec stamp;")
    lines.append("struct cmsghdr head; struct tpacket_auxdata data; };")
    return "\n".join([*lines, *(f'_Static_assert({claim}, "{claim}");' for claim in claims())])


def test_layouts_and_numbers_are_those_of_the_headers():
    if not shutil.which("gcc"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("gcc is not installed")
    command = ["gcc", "-fsyntax-only", "-x", "c", "-"]
    done = subprocess.run(command, input=program(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
