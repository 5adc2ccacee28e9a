"""The loop over a block: every stage, for every section, at every row."""

import numpy as np

from monitor.lines import status
from monitor.lines.diagnostics.diagnosis import Diagnosis, forget_history, observe_flow, observe_rest, report_diagnosis
from monitor.lines.diagnostics.frozen import FrozenState, do_without_frozen_meter, find_frozen
from monitor.lines.hydraulics.balance import BalanceState, weigh_balance
from monitor.lines.hydraulics.efficiency import describe_gas, measure_efficiency, smallest_flow
from monitor.lines.hydraulics.line_pack import PackState, correct_for_line_pack
from monitor.lines.inputs import GasState, follow_gas, take_inputs
from monitor.lines.liquid.inventory import Inventory, forget_liquid, take_stock
from monitor.lines.liquid.slug import SlugState, hand_downstream, let_time_pass, report_slug, watch_for_slug
from monitor.lines.liquid.volume import basis_of, estimate_liquid
from monitor.lines.model.structs import SectionModel, SiteModel, Terrain
from monitor.lines.plant_signals import PlantState, follow_plant
from monitor.lines.quality.condensation import assess_gas
from monitor.lines.quality.hydrate_risk import note_lying_liquid
from monitor.lines.quality.streams import Stream, pass_on, read_dew_points
from monitor.lines.sample import Sample, withhold_results
from monitor.physics.arrays import Array, Floats, compilable
from monitor.physics.structs import Structs
from monitor.physics.transient import Step
from monitor.readings.condition import Condition


class SectionState:
    """All that is carried from one row to the next. Zeroed, it is a section never seen before."""

    started: bool
    time: float
    gas: GasState
    plant: PlantState
    pack: PackState
    balance: BalanceState
    diagnosis: Diagnosis
    frozen: FrozenState
    inventory: Inventory
    slug: SlugState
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
) -> None:
    """Fill in `samples` (time × section), and move `states` on to the last row."""
    for row in range(len(times)):
        for index in site.flow_order:
            model, state, sample = site.sections[index], states[index], samples[row, index]
            # State counts durations and never dates, so a clock that is set back costs one ordinary step.
            dt = times[row] - state.time if state.started and times[row] > state.time else cycle
            state.started, state.time, sample.time = True, times[row], times[row]
            sample.basis = basis_of(model)
            state.pack.missed += dt
            let_time_pass(state.slug, state.inventory, dt)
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
            report_slug(state.slug, sample)
            state.slug.incoming.volume = state.upstream.flow = 0.0
            if model.downstream >= 0:
                hand_downstream(state.slug, sample.catcher_free_m3, states[model.downstream].slug.incoming)
                pass_on(sample, states[model.downstream].upstream)


@compilable
def note_cleaning(state: SectionState) -> None:
    """Neither the liquid that was there, nor what its drop seemed to show, holds any longer."""
    forget_liquid(state.inventory)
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
    do_without_frozen_meter(model, state.frozen, sample)
    sample.status = describe_gas(model, tables[model.gas_table], sample)
    if sample.status == status.OK:
        sample.status = correct_for_line_pack(model, tables[model.pack_table], state.pack, step, sample, dt)
    if sample.status != status.OK:
        return
    weigh_balance(model, state.balance, state.pack, sample, dt)
    sample.status = measure_efficiency(model, terrain, sample)

    if sample.status == status.IMPOSSIBLE_PRESSURE or sample.status == status.IMPOSSIBLE_FLOW:
        # The model has been driven to where the line never was; its way back would look like a rush of gas.
        state.pack.running = False

    diagnosis, calm = state.diagnosis, state.slug.own.volume == 0
    explained = diagnosis.wall > 0, diagnosis.offset != 0
    find_frozen(state.frozen, sample, calm, dt)
    if sample.status == status.OK:
        estimate_liquid(model, terrain, diagnosis, sample)
        if sample.blinded:
            # What was seen since it froze is wrong, and no new alarm may rest on it.
            forget_liquid(state.inventory)
            sample.unexplained_pa = np.nan
        else:
            room = take_stock(model, terrain, state.inventory, sample, dt)
            watch_for_slug(model, terrain, state.slug, state.inventory, sample, room, dt)
    if sample.clean_loss > 0 and not sample.blinded:
        observe_flow(model, diagnosis, sample, calm, dt)
    elif _at_rest(model, sample):
        observe_rest(diagnosis, sample, dt)
    if explained != (diagnosis.wall > 0, diagnosis.offset != 0):
        forget_liquid(state.inventory)

    report_diagnosis(model, diagnosis, sample)
    suspect = sample.frozen_input >= 0 or diagnosis.offset != 0 or sample.status == status.IMPOSSIBLE_PRESSURE
    if suspect or sample.status == status.OK:
        sample.instrument_fault = suspect


@compilable
def _at_rest(model: SectionModel, sample: Sample) -> bool:
    moving = np.fmax(abs(sample.flow_in_kg_s), abs(sample.flow_out_kg_s))
    return bool(max(moving, abs(sample.side_flow)) < smallest_flow(model, sample))
