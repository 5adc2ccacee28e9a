"""Whether a tag can be used at a row, and if not, why."""

from enum import IntEnum

from connectors.reading import Quality


class Condition(IntEnum):
    """The quality of the tag's last reading, or one of the three after those. The numbers are stored."""

    GOOD = Quality.GOOD
    UNCERTAIN = Quality.UNCERTAIN
    BAD_QUALITY = Quality.BAD
    LINK_LOST = Quality.LINK_LOST
    NOT_FOUND = Quality.NOT_FOUND
    MISSING = 5
    STALE = 6
    OUT_OF_RANGE = 7


# The public names, by number.
CONDITION_NAMES = tuple(condition.name.lower() for condition in Condition)
