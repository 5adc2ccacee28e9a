"""What the site file says of the sections and their tags, in the form that the analysis uses and the store keeps.

A change of the site file is an input with a time. Rows from before it are computed again under the old description.
"""

import hashlib
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from monitor.lines.model.build import build_model
from monitor.lines.model.structs import SiteModel, Terrain
from monitor.physics.arrays import Structs
from monitor.readings.align import tag_models
from monitor.site.schema.site import Site
from monitor.site.tags import Tag, TagKey
from monitor.store.tables.saved_state import SavedState


@dataclass(frozen=True)
class Description:
    sections: Sequence[str]
    tag_keys: Sequence[TagKey]
    cycle: float
    model: SiteModel  # before any record has calibrated it
    tags: Structs

    @classmethod
    def of(cls, site: Site, tags: Sequence[Tag], max_ages: Sequence[float]) -> "Description":
        keys = [tag.key for tag in tags]
        return cls(list(site.sections), keys, site.site.cycle, build_model(site, tags), tag_models(tags, max_ages))

    @property
    def _arrays(self) -> list[Any]:
        names = np.frombuffer(json.dumps([self.sections, self.tag_keys, self.cycle]).encode(), np.uint8)
        return [
            names,
            self.model.sections,
            *self.model.terrain,
            self.model.gas_tables,
            self.model.flow_order,
            self.tags,
        ]

    @cached_property
    def _layout(self) -> str:
        """Differs between two releases whose structs do."""
        shapes = [(array.dtype.descr, array.shape[1:]) for array in self._arrays]
        return hashlib.sha256(repr(shapes).encode()).hexdigest()

    @cached_property
    def _digest(self) -> str:
        return "".join(f"{zlib.crc32(_bytes_of(array)):08x}" for array in self._arrays)

    def is_in(self, saved: SavedState | None) -> bool:
        return saved is not None and (saved.arrays["layout"], saved.arrays["digest"]) == (self._layout, self._digest)

    def saved(self, time: float) -> SavedState:
        packed = (np.frombuffer(zlib.compress(_bytes_of(array), 1), np.uint8) for array in self._arrays)
        arrays: dict[str, Any] = {f"part {number}": array for number, array in enumerate(packed)}
        return SavedState(time, arrays | {"layout": self._layout, "digest": self._digest})

    def or_earlier(self, saved: SavedState | None) -> "Description":
        """Returns the one that was saved. This one stands in where there is none that this release can read."""
        if saved is None or saved.arrays["layout"] != self._layout or self.is_in(saved):
            return self
        names, sections, stretches, rises, gas_tables, flow_order, tags = (
            np.frombuffer(bytearray(zlib.decompress(saved.arrays[f"part {number}"])), like.dtype)
            .reshape(-1, *like.shape[1:])
            .view(type(like))
            for number, like in enumerate(self._arrays)
        )
        section_names, keys, cycle = json.loads(names.tobytes())
        model = SiteModel(sections, Terrain(stretches, rises), gas_tables, flow_order)
        return Description(section_names, [TagKey(*key) for key in keys], cycle, model, tags)


def _bytes_of(array: Any) -> Any:
    return np.ascontiguousarray(array).view(np.uint8)
