"""`orbitgate sweep`: any keys of a scenario, varied over seeds."""
