"""A choice of satellite for a station that has a tower to its south-east."""


def clear_of_the_tower(view):
    """Stay on a satellite while it is clear of the tower, and else take the one that sets last."""
    clear = [
        one for one in view.candidates if not 120 < one.azimuth_deg < 150 or one.elevation_deg > 60
    ]
    return sorted(clear, key=lambda one: (one.is_current, one.remaining_s), reverse=True)
