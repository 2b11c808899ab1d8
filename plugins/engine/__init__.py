"""The link engine: the satellites' ports, and the space between them.

It holds, serialises, delays, encapsulates and decapsulates. It never chooses a port: every
frame goes through a real switch, and the engine carries on from wherever the switch put it.
`core` is the logic, on arrays; `pump` and `__main__` connect it to sockets.
"""
