"""The NOCC as a Ryu application, in a process of its own."""
