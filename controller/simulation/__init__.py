"""Every packet's fate without switches: the link engine's model, written a second time."""
