"""`orbitgate inspect`: a capture, packet by packet, against its run's plan."""
