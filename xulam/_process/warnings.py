"""The warnings about faults of the tracks, which hold for any process that is built from them."""

from xulam._messages import warn

MOST_STUCK = 0.01
MOST_LACKING = 0.2


def warn_of_observations(lacking: float) -> None:
    """Warn if this share of the observations, which are holes in their tracks, is large."""
    if lacking > MOST_LACKING:
        warn(
            f"{lacking:.0%} of the observations have no position or no time, so the tracks have many holes, "
            "and the answer rests on the rest. If you expect none, check that the input is complete."
        )


def warn_of_stuck(share: float) -> None:
    """Warn if this share of the tracks, which are stuck and not absorbed, is large enough to matter."""
    if share > MOST_STUCK:
        warn(
            f"{min(share, 1):.1%} of the tracks end motionless, but are not marked as absorbed. They count "
            "as very slow water, which can make times far too long. If they have beached, add them to your "
            "flags, or use the tracks again without absorbed=, so that they leave where they stop."
        )
