"""Say in a few lines what was decided about the tracks. They become attributes, which printing shows."""

from xulam._following.question import Legs
from xulam._results.decisions import endings
from xulam._tracks.cleaning.census import Census
from xulam._tracks.months import months_text


def decisions(legs: Legs, census: Census) -> dict[str, str]:
    """The census is that of all groups together."""
    findings = legs.question.survey.findings
    months = legs.question.months_observed(None)
    if findings.n_cohorts:
        cohorts = f"{findings.n_cohorts:,}, which the interval resamples"
    else:
        cohorts = f"{'too few' if findings.too_few_cohorts else 'none'}, so the interval resamples tracks"
    return {
        "tracks": endings(census.stranded, census.beached, census.at_edge),
        "joins": f"within {legs.classes}",
        "cohorts": cohorts,
        "months": "unknown, or the flow has no seasons" if months is None else months_text(months),
    }
