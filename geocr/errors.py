"""The errors that geocr raises on purpose. Their text is written for the user, and front ends show it as it is."""


class GeocrError(Exception):
    """A refusal that geocr can explain."""

    exit_status = 1


class InputError(GeocrError):
    """The input was refused. The message names the file, the row and the remedy."""

    exit_status = 2


class FitError(GeocrError):
    """The input was read, but it supports no valid estimate."""

    exit_status = 3
