"""The errors and warnings that are about the user's input, not about a fault of ours."""

import difflib
import warnings
from collections.abc import Iterable


class SpikeNetError(Exception):
    """Something that the user can mend. The command line shows it without a traceback."""


class CaseError(SpikeNetError, ValueError):
    """A case that cannot be simulated."""


class FormatError(SpikeNetError, ValueError):
    """A file that cannot be read, or data that a format cannot hold."""


class LaterReleaseError(FormatError):
    """A file in a version of its format that only a later release can read."""


class ConfigError(SpikeNetError, ValueError):
    """A mistake in a sweep's config or in the settings of an analysis."""


class SimulationError(SpikeNetError, ArithmeticError):
    """A run that could not go on."""


class SpikeNetWarning(UserWarning):
    """Input that was used, but perhaps not as its author expects."""


def warn(message: str) -> None:
    warnings.warn(message, SpikeNetWarning, stacklevel=2)


def suggest(name: object, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `name`, or else lists them all."""
    names = list(valid)
    by_lower = {candidate.lower(): candidate for candidate in names}
    close = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    if close:
        return f"Did you mean {by_lower[close[0]]!r}?"
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."
