"""Prints what a plan or a run has accepted, refused and warned of."""

from collections.abc import Sequence
from typing import Any

from orbitgate.base.units import spoken_mbit
from orbitgate.cli.console import warn

Listing = Sequence[dict[str, Any]]
"""The `demands` of a plan's or a run's JSON."""


def print_warnings(demands: Listing) -> None:
    """Warn of each demand for which the strategy did less than it promises."""
    for one in (one for one in demands if one["warnings"]):
        first, *others = one["warnings"]
        more = f", and on {len(others)} more" if others else ""
        warn(f"{one['name']}: {first}{more}.")


def print_admissions(strategy: str, accepted_bits: int, demands: Listing) -> None:
    """Print how many demands were accepted, and why each of the others was refused."""
    refused = [one for one in demands if not one["accepted"]]
    print(
        f"\n{strategy} accepted {len(demands) - len(refused)} of {len(demands)} demands, "
        f"with {spoken_mbit(accepted_bits)} a period in all."
    )
    for one in refused:
        print(f"Refused {one['name']}: {one['reason']}.")
