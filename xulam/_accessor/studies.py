"""Methods that count and solve many times, to see how far a result holds."""

from typing import Any


class StudyMethods:
    _obj: Any
