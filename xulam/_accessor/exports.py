"""Methods that store a result or hand it to another library."""

from typing import Any


class ExportMethods:
    _obj: Any
