"""Reads a route profile and checks that a pipe could lie so."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connectors.files.table import read_numbers
from connectors.files.text import FileError
from monitor.physics.arrays import Floats

LENGTH_TOLERANCE = 0.05
STEEPEST_SINE = 0.99
LARGEST_PLAIN = 200_000
_NUMBER = rb"-?[0-9]{1,9}(?:\.[0-9]{1,17})?"
_PLAIN = re.compile(rb"chainage_m,elevation_m((?:\r?\n%b,%b)++)(?:\r?\n)?" % (_NUMBER, _NUMBER))


@dataclass(frozen=True, eq=False)
class Profile:
    """Chainage counts from the inlet, along the pipe."""

    chainage: Floats
    elevation: Floats

    def fitted_to(self, length: float) -> "Profile":
        """Stretches the profile to the section's length, from which a survey may differ a little."""
        span = self.chainage[-1]
        if abs(span - length) > LENGTH_TOLERANCE * length:
            raise ValueError(
                f"the profile covers {span:,.0f} m but the section is {length:,.0f} m long. "
                "Correct the length, or give the whole route with its chainage in metres."
            )
        return Profile(self.chainage * (length / span), self.elevation)


def _read_plain(path: Path) -> tuple[Floats, tuple[int, ...]] | None:
    """A large site has thousands of files, and working out each one's layout takes far longer than reading it."""
    with suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size < LARGEST_PLAIN and (plain := _PLAIN.fullmatch(path.read_bytes())):
            points = np.array([*map(float, plain[1].replace(b",", b" ").split())]).reshape(-1, 2)
            return points, tuple(range(2, len(points) + 2))
    return None


def read_profile(path: Path) -> Profile:
    """Reads and checks a profile. Raises ValueError with the file, the line and the remedy."""
    try:
        points, all_lines = _read_plain(path) or read_numbers(path, ["chainage_m", "elevation_m"])
    except FileError as error:
        raise ValueError(str(error)) from None
    repeated = np.r_[False, (np.diff(points, axis=0) == 0).all(axis=1)][: len(points)]
    values, lines = points[~repeated], np.asarray(all_lines)[~repeated]
    if len(values) < 2:
        raise ValueError(f"{path.name} has fewer than two points. Give at least the inlet and the outlet.")
    run, climb = np.diff(values, axis=0).T
    for wrong, problem in (
        (run <= 0, "the chainage does not increase. List each point once, from the inlet to the outlet."),
        (np.abs(climb) > STEEPEST_SINE * run, "the pipe climbs as far as it is long. Give both in metres."),
        (np.abs(values[1:, 1]) > 9000, "the elevation is beyond 9,000 m. Give it in metres."),
    ):
        if wrong.any():
            raise ValueError(f"{path.name}, line {lines[1:][wrong][0]}: {problem}")
    return Profile(values[:, 0] - values[0, 0], values[:, 1].copy())
