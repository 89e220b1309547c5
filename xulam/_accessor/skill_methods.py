"""The method that scores forecasts on tracks that they did not see."""

from collections.abc import Sequence
from typing import Unpack

import xarray as xr

from xulam._accessor.glossary import with_glossary
from xulam._accessor.keywords import QuestionKeywords, with_keywords
from xulam.typing import Duration, Weights


class SkillMethods:
    _obj: xr.Dataset

    @with_glossary
    @with_keywords
    def skill(
        self,
        durations: Duration | Sequence[Duration],
        *,
        lag: Duration | None = None,
        weights: Weights | None = None,
        seed: int = 0,
        **options: Unpack[QuestionKeywords],
    ) -> xr.Dataset:
        """Find how well forecasts from these tracks predict tracks that they did not see.

        It compares the joined tracks with persistence, in which nothing moves, and with a Markov chain on
        the same cells. The score is a distance, and lower is better. It needs no regions, so it also
        compares any two coverings, or two values of ``max_leg``.

        ${raw_or_covered}

        Parameters
        ----------
        durations : str, timedelta or number, or a list of them
            How far ahead to forecast. Some tracks must last that long.
            ${duration_forms}
        lag : str, timedelta or number, optional
            The lag of a chain to score as well. Each duration must be a whole number of lags.
        ${weights}
        seed : int, default 0
            The random seed for the folds, the particles and the cells of raw tracks. The same seed gives the
            same scores, in any layout and chunking.
        ${options}

        Returns
        -------
        xarray.Dataset
            ``score(method, duration)``
                The mean energy score of ``"tracks"``, of ``"persistence"`` and, with a lag, of ``"chain"``.
                It is in km on the globe, and otherwise in the units of the position. Choose one with a dict,
                as in ``.sel({"method": "tracks"})``, because ``method=`` is an option of ``sel`` itself.
            ``score_low(method, duration)``, ``score_high(method, duration)``
                Its 90% interval, over the cohorts that were forecast. All methods forecast the same
                observations, so their difference is more certain than these intervals suggest.
            ``n_forecasts(duration)``
                The number of forecasts that were scored, which is at most 10,000.
            ``n_cohorts``
                The number of cohorts and single tracks that were left out in turn.

        Raises
        ------
        ValueError
            If no track lasts for a duration, or if there are fewer than 10 tracks, or labels in ``cohort``.

        See Also
        --------
        simulate : The particles of one forecast.
        markov_test : Whether the lag of a chain is long enough.

        Notes
        -----
        Whole cohorts are divided into five folds, and each fold is forecast from the other four. Tracks that
        were released in too few cohorts are left out singly, and the attribute ``cohorts`` says so. The
        cells are fitted once, to the positions of all folds.

        A forecast starts at an observation, of which it knows the cell, and the layer if joins keep
        the depth. It moves 8 particles, X and X', and y is where the real track is after the duration::

            score = mean |X - y| - mean |X - X'| / 2

        The second mean is over pairs of different particles, so their small number causes no bias. The score
        of persistence is the mean distance that the tracks move. A particle of the chain ends at a random
        observation of its cell. The chain's pairs span no hole, and may miss the lag by a twentieth.

        Only tracks and particles that remain in the domain are scored, so the score does not judge how many
        are lost. If fewer than two particles remain, the lost ones count where they were lost. A particle
        that finds no data stays where it is.

        The tracks are held in memory, at about 200 bytes for each observation.

        References
        ----------
        Gneiting and Raftery (2007). Strictly proper scoring rules, prediction, and estimation. Journal of the
        American Statistical Association 102, 359-378.

        Examples
        --------
        >>> import xulam
        >>> tracks = xulam.datasets.double_gyre(300, 100)
        >>> found = tracks.ulam.cover(n=50).ulam.skill(["10D", "40D"], lag="1D")
        >>> found.score.idxmin("method").values.tolist()
        ['tracks', 'tracks']
        >>> round(float(found.score.sel({"method": "persistence", "duration": 10})), 1)
        0.3
        """
        from xulam._following.options import FollowOptions
        from xulam._validation.skill.method import skill

        return skill(self._obj, durations, lag, FollowOptions.of(options, weights=weights), seed)
