"""Two offices behind ground stations, and a reservation for the camera in one of them.

sudo .venv/bin/python examples/live/lans.py
"""

import orbitgate

SCENARIO = {
    "duration_s": 60,
    "network": {
        "walker": {"planes": 12, "per_plane": 14, "altitude_km": 1200, "inclination_deg": 53}
    },
    "stations": [
        {"name": "London", "lat_deg": 51.5, "lon_deg": -0.13},
        {"name": "Madrid", "lat_deg": 40.4, "lon_deg": -3.7},
    ],
}


def offices(net):
    mininet = net.mininet
    office = mininet.addSwitch("office")
    mininet.addLink(mininet.addHost("camera", ip="192.168.1.10/24"), office)
    mininet.addLink(mininet.addHost("laptop", ip="192.168.1.11/24"), office)
    mininet.addLink(office, "London")
    mininet.addLink(mininet.addHost("screen", ip="192.168.2.10/24"), "Madrid")

    print(net.run("laptop", "ping -c 2 -i 0.2 screen").stdout)

    video = {"payload_mbps": 2, "period_ms": 20, "deadline_ms": 100, "port": 5201}
    net.request(name="video", source="London", destination="Madrid", **video)
    net.popen("screen", "iperf3 --server --one-off > /dev/null")
    net.sleep(1)
    print(net.run("camera", "iperf3 --client screen --udp --bitrate 1.5M --time 1").stdout)


(video,) = orbitgate.emulate(SCENARIO, offices).demands
print(f"{video['received']} of {video['sent']} packets went through the reservation.")
