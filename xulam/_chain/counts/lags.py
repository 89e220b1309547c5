from xulam._tracks.lags import *  # noqa: F403
