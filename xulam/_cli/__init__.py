"""The ``xulam`` command. It reads trajectories, prints a summary, and can save the result and a map."""

import argparse
import sys
import warnings
from collections.abc import Sequence

import xulam
from xulam._cli import outputs, questions
from xulam._cli.commands import parse_command
from xulam._cli.hints import in_flags
from xulam._cli.inputs import open_tracks, read_places
from xulam._cli.printing import say
from xulam._secrets import hiding_secrets


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        options = parse_command(sys.argv[1:] if argv is None else argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    with warnings.catch_warnings():
        warnings.simplefilter("default", xulam.XulamWarning)
        warnings.showwarning = lambda message, *_, **__: say("warning", in_flags(str(message), options))
        try:
            with hiding_secrets(options.map):
                _run(options)
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            say("error", in_flags(str(error) or type(error).__name__, options))
            return 1
        except KeyboardInterrupt:
            say("error", "Interrupted.")
            return 130
    return 0


def _run(options: argparse.Namespace) -> None:
    from xulam._progress import progress_bar

    # A mistake in the name of an output or of a region should not waste a long run.
    outputs.check(options)
    read_places(options)
    with progress_bar():
        result = questions.ANSWERS[options.command](open_tracks(options), options)
    outputs.save(result, options)
