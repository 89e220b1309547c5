"""Refuse a job that would need too much memory, before it takes that memory."""

import dask.config
from dask.utils import parse_bytes

SETTING = "xulam.memory"


def memory_limit() -> float:
    """The bytes that one job may take: Dask's setting ``xulam.memory``, or else the machine's memory.

    In a container, the machine's memory is that of the container.
    """
    given = dask.config.get(SETTING, None)
    if given is None:
        from distributed.system import MEMORY_LIMIT  # Importing distributed is slow.

        return MEMORY_LIMIT
    try:
        limit = parse_bytes(given)
    except (ValueError, TypeError, AttributeError, OverflowError):
        limit = 0
    if limit <= 0:
        raise ValueError(f'Dask\'s setting {SETTING} must be an amount such as "64GB", not {given!r:.60}.')
    return limit


def check_memory(need: float, what: str, advice: str) -> None:
    """Refuse ``what`` if the ``need``, in bytes, is above the limit."""
    if need > (limit := memory_limit()):
        enough = f"{need // 1e9 + 1:.0f}GB"
        raise ValueError(
            f"{what} would need about {_in_gb(need)} of memory, and the limit is {_in_gb(limit)}. {advice} "
            f'To try all the same, raise the limit with dask.config.set({{"{SETTING}": "{enough}"}}).'
        )


def _in_gb(size: float) -> str:
    return f"{size / 1e9:,.0f} GB" if size >= 1e11 else f"{size / 1e9:.3g} GB"
