"""The engine as of its last commit. It is all that the web and the other threads see of it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.alarms.daemon_notices import Fault
from monitor.lines.model.structs import SiteModel
from monitor.networks.estimation.monitored_network import MonitoredNetwork, NetworkSnapshot
from monitor.physics.arrays import Floats, Structs
from monitor.readings.align import Readings
from monitor.site.schema.site import Site
from monitor.site.tags import Tag


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Nothing in it changes: its arrays are read-only, and each commit makes a new one."""

    # The same objects until the site file is read again, so `site` can be the key of a cache.
    site: Site
    sections: Sequence[str]
    places: Mapping[str, int]  # of each section, in `sections`, `samples` and the model
    networks: Mapping[str, MonitoredNetwork]
    tags: Sequence[Tag]
    network_tags: Mapping[str, list[int]]  # the places of each network's tags
    max_ages: Floats  # at which each tag's reading goes stale
    alarms: Collection[tuple[str, str]]  # each subject and rule that is evaluated

    # At the last row.
    time: float | None
    model: SiteModel  # as the records have calibrated it
    samples: Structs
    pictures: Mapping[str, NetworkSnapshot]
    readings: Readings  # each tag's last
    conditions: NDArray[np.int8]
    faults: Sequence[Fault]
    late_readings: int  # counted since the site file was read

    def __post_init__(self) -> None:
        pictured = (array for picture in self.pictures.values() for array in (picture.pressure, picture.velocity))
        for array in (self.samples, self.readings, self.conditions, self.max_ages, *pictured):
            array.flags.writeable = False
