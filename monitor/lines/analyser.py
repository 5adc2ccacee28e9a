"""Analyses blocks for a site, carrying each section's state from one to the next."""

from collections.abc import Callable

import numpy as np

from monitor.lines import status
from monitor.lines.compiled import compiled_loop
from monitor.lines.liquid import estimator
from monitor.lines.model.structs import CALIBRATION, CONDITIONS, FLOW_METERS, PIPE, PLANT_TAGS, SiteModel
from monitor.lines.quality.chromatograph import Chromatograph
from monitor.lines.sample import blank_samples
from monitor.lines.step import SectionState, end_row, run_block
from monitor.physics.arrays import Structs, new_structs
from monitor.physics.transient import Step
from monitor.readings.align import Block


class Analyser:
    """`model` is never changed in place: a new calibration puts another in its place."""

    def __init__(self, model: SiteModel, cycle: float) -> None:
        self.model, self._cycle = model, cycle
        self.states = new_structs(SectionState, len(model.sections))
        self.loop: Callable[..., None] = run_block
        self.errors: dict[int, Exception] = {}  # of the sections that failed in the last block
        analysed = np.flatnonzero(model.sections["has_chromatograph"]).tolist()
        self._chromatographs = {index: Chromatograph(model.sections[index]) for index in analysed}

    def compile(self) -> None:
        """Switches to machine code. Until then, and meanwhile on another thread, the same loop runs as Python."""
        if len(self.states):
            loop, nothing = compiled_loop(), Block(np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0), np.int8))
            self._run(loop, nothing, blank_samples(0, len(self.states)), np.zeros(2, int))
            self.loop = loop

    def analyse(self, block: Block) -> Structs:
        """Returns the block's samples, time × section. A section that fails gets a status, and the others go on."""
        self._follow_model()
        samples, cursor, self.errors = blank_samples(len(block.times), len(self.states)), np.zeros(2, int), {}
        if len(block.superseded):
            pig_signals = self.model.sections["tag"][:, status.PIG_RECEIVED]
            samples["pig_signal_peak"] = block.between_rows(np.fmax, pig_signals)
        with np.errstate(all="ignore"):
            for index, chromatograph in self._chromatographs.items():
                try:
                    chromatograph.describe(block, samples[:, index])
                except Exception as error:  # its samples have no analysis of the gas, and say so
                    self.errors[index] = error
            while True:
                try:
                    self._run(self.loop, block, samples, cursor)
                    return samples
                except Exception as error:
                    row, index = cursor[0], int(self.model.flow_order[cursor[1]])
                    self.errors[index], cursor[1] = error, cursor[1] + 1
                    samples[row, index] = blank_samples(1, 1)[0, 0]
                    samples[row, index].time, samples[row, index].status = block.times[row], status.FAILED
                    end_row(self.states[index], samples[row, index])

    def _run(self, loop: Callable[..., None], block: Block, samples: Structs, cursor: Structs) -> None:
        # One layout for every call, or the compiler would make another version of the loop.
        arrays = (np.require(array, requirements=["C", "W"]) for array in (block.times, block.values, block.conditions))
        loop(self.model, self.states, new_structs(Step, 1), *arrays, samples, self._cycle, cursor)

    def _follow_model(self) -> None:
        """Drops what a section has learned under another model than its present one. A fingerprint of 0 is unknown."""
        made_for, present = self.states["made_for"], self.model.sections["fingerprints"]
        changed = (made_for != present) & (made_for != 0)
        for index in np.flatnonzero(changed.any(axis=1)).tolist():
            state, parts = self.states[index], changed[index]
            if parts[PLANT_TAGS]:  # or the step from the old tag's value to the new one's would make a record
                state.plant.level.seen = state.plant.counter.seen = state.plant.pig.seen = False
            if parts[CALIBRATION]:
                estimator.outdate(state.liquid, estimator.VOLUMES)
            if parts[PIPE] or parts[CONDITIONS] or parts[FLOW_METERS]:
                estimator.outdate(state.liquid, estimator.PEAK_FLOW if parts[FLOW_METERS] else estimator.FLOWS)
                for stage in ("gas", "pack", "balance", "diagnosis", "frozen"):
                    self.states[stage][index] = np.zeros((), self.states.dtype[stage])
        made_for[:] = present
