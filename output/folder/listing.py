"""Prints what a plan or a run has accepted, refused and warned of."""

from collections.abc import Iterable, Sequence

from orbitgate.base.errors import InputError
from orbitgate.base.units import spoken_mbit
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.planning.traffic import check_on_wire
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.output.console import warn
from orbitgate.results import model

_MOST_WARNED, _MOST_WARNINGS = 20, 3


def planned_warnings(admission: Admission, encapsulation: Encapsulation) -> list[str]:
    """An admission's own warnings, and one more if a run could not carry its packets."""
    try:
        if admission.accepted:
            check_on_wire(encapsulation, admission)
    except InputError as error:
        limit = f"a run cannot carry it: {error.cause}. {error.remedy}".removesuffix(".")
        return [*admission.warnings, limit]
    return list(admission.warnings)


def print_warnings(demands: Iterable[tuple[str, Sequence[str]]]) -> None:
    """Print each demand's warnings, which come with its name. Of many, print the first."""
    warned = [(name, warnings) for name, warnings in demands if warnings]
    for name, warnings in warned[:_MOST_WARNED]:
        shown, more = warnings[:_MOST_WARNINGS], len(warnings) - _MOST_WARNINGS
        for warning in shown[:-1]:
            warn(f"{name}: {warning}.")
        warn(f"{name}: {shown[-1]}{f', and on {more} more' if more > 0 else ''}.")
    if len(warned) > _MOST_WARNED:
        warn(f"{len(warned) - _MOST_WARNED:,} more demands have warnings, which the JSON lists.")


def print_admissions(strategy: str, accepted_bits: int, demands: Sequence[model.Demand]) -> None:
    """Print how many demands were accepted, and why each of the others was refused."""
    refused = [one for one in demands if not one["accepted"]]
    count = f"{len(demands) - len(refused)} of {len(demands)} demands"
    accepted = f"{strategy} accepted {count}, with {spoken_mbit(accepted_bits)} a period in all."
    print(f"\n{accepted if demands else 'The scenario has no demands.'}")
    if plain := [one["name"] for one in demands if not one.get("reserved", True)]:
        more = len(plain) - _MOST_WARNINGS
        names = ", ".join(plain[:_MOST_WARNINGS]) + (f" and {more:,} more" if more > 0 else "")
        print(f"Without a reservation, as best effort: {names}.")
    for one in refused:
        print(f"Refused {one['name']}: {one['reason']}.")


def print_background(background: model.PlannedBackground, how: str) -> None:
    """Print how much of a background was accepted, and how its figures came about."""
    print(
        f"\nThe background is {how}. {background['accepted']:,} of its {background['demands']:,} "
        f"demands were accepted, with {background['accepted_mbit']:,.6g} Mbit a period."
    )


def policing_of(demand: model.DemandResult) -> str:
    """How many of a program's packets were policed, and the size that would have fitted."""
    return (
        f"{demand['policed']} of {demand['sent']} packets of {demand['name']} were policed. "
        f"With size_mbit: {demand['fitting_size_mbit']:g} they would all have fitted."
    )
