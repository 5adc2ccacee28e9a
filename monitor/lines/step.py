"""The loop over a block: every stage, for every section, at every row."""

from typing import Annotated

import numpy as np

from monitor.lines import status
from monitor.lines.diagnostics.diagnosis import Diagnosis, forget_history, observe_flow, observe_rest, report_diagnosis
from monitor.lines.diagnostics.frozen import FrozenState, find_frozen, ignore_frozen_meter
from monitor.lines.hydraulics.balance import BalanceState, update_balance
from monitor.lines.hydraulics.efficiency import describe_gas, measure_efficiency, smallest_flow
from monitor.lines.hydraulics.line_pack import PackState, correct_for_line_pack
from monitor.lines.inputs import GasState, PlantState, follow_gas, follow_plant, take_inputs
from monitor.lines.liquid import estimator
from monitor.lines.model.structs import FINGERPRINTS, Integers, SectionModel, SiteModel, Terrain
from monitor.lines.quality.along_line import assess_gas, note_lying_liquid
from monitor.lines.quality.streams import Stream, pass_on, read_dew_points
from monitor.lines.sample import Sample, withhold_results
from monitor.physics.arrays import Array, Floats, Structs, compilable
from monitor.physics.transient import Step
from monitor.readings.condition import Condition


class SectionState:
    """All that is carried from one row to the next. Zeroed, it is a section never seen before."""

    started: bool
    time: float
    made_for: Annotated[Integers, FINGERPRINTS]  # the fingerprints of the model that it was carried under
    gas: GasState
    plant: PlantState
    pack: PackState
    balance: BalanceState
    diagnosis: Diagnosis
    frozen: FrozenState
    liquid: estimator.LiquidState
    upstream: Stream
    wet_for: float


def run_block(
    site: SiteModel,
    states: Structs,
    steps: Structs,
    times: Floats,
    values: Floats,
    conditions: Array,
    samples: Structs,
    cycle: float,
    cursor: Array,
) -> None:
    """Fills in `samples` (time × section), and moves `states` on to the last row.

    It begins at the row and the place in the flow order that `cursor` holds, and keeps them up to date. So if a
    section raises an exception, the caller knows which one did, and can go on after it.
    """
    for row in range(cursor[0], len(times)):
        for place in range(cursor[1], len(site.flow_order)):
            cursor[0], cursor[1], index = row, place, site.flow_order[place]
            model, state, sample = site.sections[index], states[index], samples[row, index]
            # State counts durations and never dates, so a clock that is set back costs one ordinary step.
            dt = times[row] - state.time if state.started and times[row] > state.time else cycle
            state.started, state.time, sample.time = True, times[row], times[row]
            state.pack.missed += dt
            estimator.begin_row(model, state.liquid, sample, dt)
            follow_plant(model, state.plant, sample, values[row], conditions[row], dt)
            if sample.pig_arrived:
                note_cleaning(state)
            gas_known = follow_gas(model, state.gas, sample, dt)
            sample.status = take_inputs(model, state.gas, sample, values[row], conditions[row])
            if not gas_known and sample.fault == status.OK:
                sample.fault = status.input_fault(Condition.MISSING, status.CHROMATOGRAPH)
            if sample.status == status.OK:
                _analyse(model, site.terrain, site.gas_tables, state, steps[0], sample, dt)
            read_dew_points(model, sample, values[row], conditions[row])
            state.wet_for = note_lying_liquid(sample, state.wet_for, dt)
            assess_gas(model, state.upstream, sample)
            end_row(state, sample)
            if model.downstream >= 0:
                estimator.pass_liquid_on(state.liquid, sample, states[model.downstream].liquid)
                pass_on(sample, states[model.downstream].upstream)
        cursor[1] = 0


@compilable
def end_row(state: SectionState, sample: Sample) -> None:
    """What the sections upstream have handed on is gathered anew for the next row."""
    estimator.end_row(state.liquid, sample)
    state.upstream.flow = 0.0


@compilable
def note_cleaning(state: SectionState) -> None:
    """Neither the liquid that was there, nor what its drop seemed to show, holds any longer."""
    estimator.forget_volumes(state.liquid)
    forget_history(state.diagnosis)


@compilable
def _analyse(
    model: SectionModel,
    terrain: Terrain,
    tables: Floats,
    state: SectionState,
    step: Step,
    sample: Sample,
    dt: float,
) -> None:
    """A lost thermometer's last temperature is no ground for a result, but it is ground enough to see a slug leave."""
    if sample.thermometer_lost and state.pack.running:
        sample.t_in_k = state.pack.t_in if np.isnan(sample.t_in_k) else sample.t_in_k
        sample.t_out_k = state.pack.t_out if np.isnan(sample.t_out_k) else sample.t_out_k
    _run_hydraulics(model, terrain, tables, state, step, sample, dt)
    if sample.thermometer_lost:
        sample.status = sample.fault
        withhold_results(sample)


@compilable
def _run_hydraulics(
    model: SectionModel,
    terrain: Terrain,
    tables: Floats,
    state: SectionState,
    step: Step,
    sample: Sample,
    dt: float,
) -> None:
    ignore_frozen_meter(model, state.frozen, sample)
    sample.status = describe_gas(model, tables[model.gas_table], sample)
    if sample.status == status.OK:
        sample.status = correct_for_line_pack(model, tables[model.pack_table], state.pack, step, sample, dt)
    if sample.status != status.OK:
        return
    update_balance(model, state.balance, state.pack, sample, dt)
    sample.status = measure_efficiency(model, terrain, sample)

    if sample.status == status.IMPOSSIBLE_PRESSURE or sample.status == status.IMPOSSIBLE_FLOW:
        # The model has been driven to where the line never was; its way back would look like a rush of gas.
        state.pack.running = False

    diagnosis, calm = state.diagnosis, estimator.is_calm(state.liquid)
    explained = diagnosis.wall > 0, diagnosis.offset != 0
    find_frozen(state.frozen, sample, calm, dt)
    if sample.status == status.OK:
        estimator.observe(model, terrain, diagnosis, state.liquid, sample, dt)
    if sample.clean_loss > 0 and not sample.blinded:
        observe_flow(model, diagnosis, sample, calm, dt)
    elif _at_rest(model, sample):
        observe_rest(diagnosis, sample, dt)
    if explained != (diagnosis.wall > 0, diagnosis.offset != 0):
        estimator.forget_volumes(state.liquid)

    report_diagnosis(model, diagnosis, sample)
    suspect = sample.frozen_input >= 0 or diagnosis.offset != 0 or sample.status == status.IMPOSSIBLE_PRESSURE
    if suspect or sample.status == status.OK:
        sample.instrument_fault = suspect


@compilable
def _at_rest(model: SectionModel, sample: Sample) -> bool:
    moving = np.fmax(abs(sample.flow_in_kg_s), abs(sample.flow_out_kg_s))
    return bool(max(moving, abs(sample.side_flow)) < smallest_flow(model, sample))
