"""Files and columns that played no part, in any kind of survey, but whose content says that they could matter."""

from geocr.readers.inputs import Inputs


def warn_of_unused(inputs: Inputs) -> None:
    """Ask when the reading is over."""
