"""The names, meanings and units of what following gives."""

PER_CELL = {
    "forward_committor": ("forward committor", "1"),
    "backward_committor": ("backward committor", "1"),
    "reactive_density": ("reactive density", "1"),
    "remaining_time": ("remaining time", "day"),
    "current_x": ("reactive current, east or along x", "day-1"),
    "current_y": ("reactive current, north or along y", "day-1"),
    "leg_committor": ("forward committor of the legs that start in the cell", "1"),
    "leg_flow": ("flow of each leg that starts in the cell", "1"),
}
SCALARS = {
    "transition_time": ("transition time", "day"),
    "transition_rate": ("transition rate", "day-1"),
    "complete_paths": ("paths that one track makes whole", "1"),
    "expected_paths": ("paths from the source that are expected to reach the target", "1"),
}
MEDIAN = {"median_duration": ("median duration of the paths", "day")}
CERTAINTY = {
    "transition_time_low": ("lower end of the 90% interval of the transition time", "day"),
    "transition_time_high": ("upper end of the 90% interval of the transition time", "day"),
    "stitching_bias": ("estimated relative error of the transition time from joining tracks", "1"),
    "n_source_trajectories": ("trajectories that visit the source", "1"),
    "n_target_trajectories": ("trajectories that visit the target", "1"),
    "n_stuck": ("trajectories that were absorbed because they are stuck", "1"),
    "n_beached": ("trajectories that have beached", "1"),
    "n_at_edge": ("trajectories that end at an open edge", "1"),
    "n_cohorts": ("cohorts that the interval resamples, or 0 if it resamples trajectories", "1"),
    "unresolved_paths": ("paths from the source that are expected to meet a dead end", "1"),
    "months_observed": ("months of the year that have data, or 0 if the tracks have no seasons", "1"),
}
