"""Analyses blocks for a site, carrying each section's state from one to the next."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from monitor.lines.compiled import compiled_loop
from monitor.lines.liquid.inventory import forget_liquid
from monitor.lines.model.build import build_model
from monitor.lines.quality.chromatograph import Chromatograph
from monitor.lines.sample import blank_samples
from monitor.lines.step import SectionState, run_block
from monitor.physics.gas import MOLAR_MASSES
from monitor.physics.structs import Structs, new_structs
from monitor.physics.transient import Step
from monitor.readings.align import Block
from monitor.site.schema.site import Site
from monitor.site.tags import Tag, tag_owner


def _fingerprint(site: Site, name: str) -> int:
    """Changes when the pipe or its gas is described otherwise."""
    section = site.sections[name]
    profile = section.profile and (section.profile.chainage.tobytes(), section.profile.elevation.tobytes())
    parts = [(part.start, part.end, part.diameter, part.loop_diameter) for part in section.segments]
    pipe = (
        section.length,
        section.bore,
        section.roughness,
        section.friction,
        profile,
        parts,
        section.parallel_to,
    )
    liquid = section.liquid_density, section.typical_slope, section.critical_volume, section.sweep_scale
    return zlib.crc32(repr((pipe, liquid, section.clean_efficiency, section.gas.molar_mass)).encode())


class Analyser:
    def __init__(self, site: Site, tags: Sequence[Tag]) -> None:
        self.model = build_model(site, tags)
        self.states = new_structs(SectionState, len(site.sections))
        self.fingerprints = [_fingerprint(site, name) for name in site.sections]
        self._cycle = site.site.cycle
        self._tag_count = len(tags)
        self._loop: Callable[..., None] = run_block
        components: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for index, tag in enumerate(tags):
            if tag.role in MOLAR_MASSES:
                components[tag.section].append((tag.role, index))
        self._chromatographs = {
            index: Chromatograph(self.model.sections[index], section, components[tag_owner(site, name)])
            for index, (name, section) in enumerate(site.sections.items())
            if tag_owner(site, name) in components
        }

    def compile(self) -> None:
        """Switch to machine code. Until then, and meanwhile on another thread, the same loop runs as Python."""
        if not len(self.states):
            return
        loop, shape = compiled_loop(), (0, self._tag_count)
        self._run(loop, Block(np.zeros(0), np.zeros(shape), np.zeros(shape, np.int8)))
        self._loop = loop

    def describe_anew(self, index: int) -> None:
        """Drop what a section learned under another description. A slug on its way and the peak flow stay."""
        for part in ("gas", "pack", "balance", "diagnosis", "frozen"):
            self.states[part][index] = np.zeros((), self.states.dtype[part])
        self.states[index].inventory.spill_ratio = 0.0
        forget_liquid(self.states[index].inventory)

    def analyse(self, block: Block) -> Structs:
        """The block's samples, time × section."""
        return self._run(self._loop, block)

    def _run(self, loop: Callable[..., None], block: Block) -> Structs:
        samples = blank_samples(len(block.times), len(self.states))
        with np.errstate(all="ignore"):
            for index, chromatograph in self._chromatographs.items():
                chromatograph.describe(block, samples[:, index])
            # One layout for every call, or the compiler would make another version of the loop.
            arrays = (np.require(array, requirements=["C", "W"]) for array in block)
            loop(self.model, self.states, new_structs(Step, 1), *arrays, samples, self._cycle)
        return samples
