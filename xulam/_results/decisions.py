"""The attributes in which a result says what was decided about the tracks."""

DECISIONS = ("tracks", "joins", "cohorts", "months")


def endings(stuck: int, beached: int, at_edge: int) -> str:
    return f"{stuck:,} stuck, {beached:,} beached, {at_edge:,} left by an open edge"
