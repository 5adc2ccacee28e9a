"""What a result on gas quality lacks, or takes from outside a correlation's range. Each is one bit."""

CAVEATS = (
    "no_water_dew_point",
    "outlet_dew_point_only",
    "branch_dew_point_unknown",
    "water_content_extrapolated",
    "hydrate_out_of_range",
)
NO_DEW_POINT, OUTLET_ONLY, BRANCH_UNKNOWN, EXTRAPOLATED, HYDRATE_OUT_OF_RANGE = (1 << n for n in range(len(CAVEATS)))
CAVEAT_NAMES = tuple(
    " ".join(name for bit, name in enumerate(CAVEATS) if flags >> bit & 1) or "none"
    for flags in range(1 << len(CAVEATS))
)
