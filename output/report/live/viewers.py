"""The browser tabs that follow a run, so that it can stay until each has the final counts.

No I/O: times are given, in seconds.
"""

LONGEST_ANSWER_S = 30
_LONGEST_SILENCE_S = 5
"""A browser wakes a tab in the background once a second. One that is silent for longer is gone."""


class Viewers:
    """Knows until when each tab is worth waiting for. Any thread may call it."""

    def __init__(self) -> None:
        self._awaited_until_s: dict[str, float] = {}

    @property
    def has_had_any(self) -> bool:
        """Whether any tab has ever asked."""
        return bool(self._awaited_until_s)

    def asks(self, tab: str, now_s: float) -> None:
        """Note that a tab waits for an answer."""
        self._awaited_until_s[tab] = now_s + LONGEST_ANSWER_S

    def is_answered(self, tab: str, now_s: float, is_final: bool) -> None:
        """Note that a tab has its answer. Unless that was the last, it will ask again."""
        self._awaited_until_s[tab] = now_s + (0 if is_final else _LONGEST_SILENCE_S)

    def are_served(self, now_s: float) -> bool:
        """Whether every tab has the final counts, or is gone."""
        return all(until_s <= now_s for until_s in list(self._awaited_until_s.values()))
