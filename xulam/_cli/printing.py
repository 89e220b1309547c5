"""The two kinds of line that the command prints, and its numbers."""

import sys

import numpy as np

from xulam._secrets import without_secrets


def report(name: str, value: str) -> None:
    """Print a line of the summary. A name that the terminal cannot show must not cost the result."""
    encoding = sys.stdout.encoding or "utf-8"
    print(f"{name:<16} {value}".encode(encoding, "backslashreplace").decode(encoding), flush=True)


def coordinate(value: float) -> str:
    """Four digits with no exponent, as positions in metres are large."""
    return np.format_float_positional(value, 4, fractional=False, trim="-")


def say(kind: str, message: str) -> None:
    """Print a note, a warning or an error on one line."""
    print(f"xulam: {kind}: {' '.join(without_secrets(message).split())}", file=sys.stderr)
