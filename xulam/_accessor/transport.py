"""Methods that answer other transport questions on the chain."""

from typing import Any


class TransportMethods:
    _obj: Any
