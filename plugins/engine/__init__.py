"""The link engine: the satellites' ports, and the space between them.

It holds, serialises, delays, encapsulates and decapsulates. It never chooses a port: every
frame goes through a real switch, and the engine carries on from wherever the switch put it.
`logic/` is the model, `io/` connects it to the hosts and the trunk, and `__main__` is its process.
"""
