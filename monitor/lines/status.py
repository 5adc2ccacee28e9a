"""Names the reasons why a section has no result. The compiled loop uses the numbers, and all else the names."""

from monitor.physics.arrays import compilable
from monitor.readings.condition import CONDITION_NAMES
from monitor.site.schema.section import MOST_BRANCHES
from monitor.site.schema.tag import ROLES

INPUTS = (*ROLES, *(f"branch_{number}" for number in range(1, MOST_BRANCHES + 1)), "chromatograph")
INPUT_COUNT = len(INPUTS)
CHROMATOGRAPH = INPUTS.index("chromatograph")
P_IN, P_OUT, T_IN, T_OUT, FLOW_IN, FLOW_OUT = map(
    INPUTS.index, ("p_in", "p_out", "t_in", "t_out", "flow_in", "flow_out")
)
WATER_IN, WATER_OUT, HYDROCARBON_IN, HYDROCARBON_OUT = (
    INPUTS.index(f"{kind}_dew_point_{end}") for kind in ("water", "hydrocarbon") for end in ("in", "out")
)
BAROMETER, CATCHER_LEVEL, DRAINED_VOLUME, VALVE_POSITION, PIG_RECEIVED, FIRST_BRANCH = map(
    INPUTS.index, ("atmosphere", "catcher_level", "drained_volume", "valve_position", "pig_received", "branch_1")
)

_LINE_STATUSES = {
    "ok": "",
    "no_flow": "The flow is too small to measure an efficiency.",
    "reverse_flow": "The gas flows from the outlet to the inlet.",
    "impossible_flow": "The pipe cannot carry this flow at these pressures. Check the flow's unit.",
    "impossible_pressure": "No forward flow can explain this outlet pressure. Check both transmitters.",
    "unresolved_drop": "The pressure drop is too small for the transmitters to see.",
    "valve_throttled": "A valve in the section is not fully open, so the drop is not the pipe's.",
    "gas_out_of_range": "The gas's compressibility is not known at this pressure and temperature.",
    "solver_failed": "The transient model found no solution. It starts again at the next sample.",
}
(
    OK,
    NO_FLOW,
    REVERSE_FLOW,
    IMPOSSIBLE_FLOW,
    IMPOSSIBLE_PRESSURE,
    UNRESOLVED_DROP,
    VALVE_THROTTLED,
    GAS_OUT_OF_RANGE,
    SOLVER_FAILED,
    FIRST_INPUT_FAULT,
) = range(len(_LINE_STATUSES) + 1)

STATUS_NAMES = (*_LINE_STATUSES, *(f"{fault}_{role}" for fault in CONDITION_NAMES for role in INPUTS), "failed")
FAILED = len(STATUS_NAMES) - 1


@compilable
def input_fault(condition: int, role: int) -> int:
    return FIRST_INPUT_FAULT + condition * INPUT_COUNT + role


def split_fault(status: int) -> tuple[str, str]:
    """Returns the condition and the role that an `input_fault` names."""
    condition, role = divmod(status - FIRST_INPUT_FAULT, INPUT_COUNT)
    return CONDITION_NAMES[condition], INPUTS[role]


def explain(status: int) -> str:
    if status == FAILED:
        return "An internal fault stopped this section's computation. The log tells more."
    if status < FIRST_INPUT_FAULT:
        return _LINE_STATUSES[STATUS_NAMES[status]]
    condition, role = split_fault(status)
    return f"No usable {role}: {condition.replace('_', ' ')}."
