"""Say in a few lines what was decided about the tracks. They become attributes, which printing shows."""

import math

from xulam._following.question import Legs
from xulam._results.decisions import endings
from xulam._tracks.cleaning.census import Census
from xulam._tracks.months import months_text
from xulam._units import describe


def decisions(legs: Legs, census: Census) -> dict[str, str]:
    """The census is that of all groups together."""
    findings = legs.question.survey.findings
    months = legs.question.months_observed(None)
    if findings.n_cohorts:
        cohorts = f"{findings.n_cohorts:,}, which the interval resamples"
    else:
        cohorts = f"{'too few' if findings.too_few_cohorts else 'none'}, so the interval resamples tracks"
    clock, after = legs.scan_input.stream.clock, ""
    if legs.rules.max_leg < math.inf:
        after = f", after at most {describe(clock.in_days(legs.rules.max_leg), has_units=clock.has_units)}"
    return {
        "tracks": endings(census.stranded, census.beached, census.at_edge),
        "joins": f"within {legs.classes}{after}",
        "cohorts": cohorts,
        "months": "unknown, or the flow has no seasons" if months is None else months_text(months),
    }
