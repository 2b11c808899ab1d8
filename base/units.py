"""Units and their spellings. Inside Orbitgate, time is integer nanoseconds and size is bits."""

NS_PER_US = 1000
NS_PER_MS = 1_000_000
NS_PER_S = 1_000_000_000
BITS_PER_MBIT = 1_000_000


def ms(time_ns: float) -> float:
    """A time in milliseconds, rounded to the nanosecond."""
    return round(float(time_ns)) / NS_PER_MS


def exact_ms(time_ns: int) -> str:
    """A time as text in milliseconds, with six decimals and no rounding."""
    whole, part = divmod(abs(time_ns), NS_PER_MS)
    return f"{'-' if time_ns < 0 else ''}{whole}.{part:06d}"


def exact_s(time_ns: int) -> str:
    """A time as text in seconds, with as many decimals as it takes."""
    whole, part = divmod(time_ns, NS_PER_S)
    return f"{whole}.{part:09d}".rstrip("0").rstrip(".")


def spoken_ms(time_ns: int) -> str:
    """A time as a message gives it, such as `12.5 ms`."""
    return f"{exact_ms(int(time_ns)).rstrip('0').rstrip('.')} ms"


def spoken_mbit(size_bits: int) -> str:
    """A size as a message gives it, such as `0.3 Mbit`."""
    return f"{size_bits / BITS_PER_MBIT:.10g} Mbit"


NEVER = 1 << 60
"""A time or delay beyond any other, which can still be added to without overflow."""
