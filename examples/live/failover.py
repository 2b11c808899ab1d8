"""Breaks the link that a call is using: `sudo .venv/bin/python examples/live/failover.py`."""

from orbitgate.cli.script import emulate


def experiment(net):
    net.request(name="call", source="Tokyo", destination="Sydney", size_mbit=0.01,
                period_ms=20, deadline_ms=200, duration_s=3)  # fmt: skip
    net.sleep(1.5)
    hop = net.route("call")[1]
    net.fail(hop.source, hop.target)
    net.sleep(1)
    print(net.run("Tokyo", "ping -q -c 3 -i 0.2 Sydney").stdout)
    return (hop.source, hop.target), net.demand("call")["path"]


(broken, path), results = emulate("iridium", experiment)
call = results["demands"][-1]
print("Broke", " > ".join(broken))
print("The call now takes", " > ".join(path))
print(f"It lost {call['sent'] - call['received']} of {call['sent']} packets.")
