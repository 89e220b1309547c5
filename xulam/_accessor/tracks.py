"""Methods on trajectories."""

from typing import Any


class TrackMethods:
    _obj: Any
