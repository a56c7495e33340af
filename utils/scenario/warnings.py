"""Settings that can be run, but were most likely meant otherwise: in another unit, as a rule."""

from collections.abc import Iterator

import numpy as np

from controllers import arena
from controllers.consensus import spread
from controllers.navigation.dodge import CRAWL
from utils.scenario import Scenario
from utils.scenario.settings import DefaultNumber

WIDE = 0.2  # m; robots within such a tolerance have not met in any usual sense
EVADED = 0.5  # of the robots' top speed, up to which they get out of an obstacle's way
HARD = 2.0  # m/s²; the robots reach their top speed within 0.1 s at this
OFFSET_ROOM = 0.08  # m that a formation needs beyond the margin, for the robots to turn in


def likely_mistakes(scenario: Scenario) -> Iterator[str]:
    """A warning for each, for a trial on robots."""
    team, tolerance = scenario.team, scenario.tolerance
    apart = float(spread(team.gaps(scenario.x0)))
    has_agreed = scenario.goal is None and 0 < apart <= tolerance
    if not scenario.ending and (tolerance > WIDE or has_agreed):
        yield (
            f"tolerance is {tolerance:g} m, and the robots start {apart:.2g} m apart: it is in "
            "metres, so 5 mm is 0.005"
        )

    bounds = np.abs([scenario.bounds.lower, scenario.bounds.upper])
    if not team.dynamics.has_alike_inputs:  # a turn rate is no speed
        bounds = bounds[..., 0]
    bound = bounds[np.isfinite(bounds)].max(initial=0.0)
    # A default is no mistake.
    is_typed = not isinstance(scenario.limit, DefaultNumber) or bound != scenario.limit
    if is_typed and team.are_single_integrators and bound > scenario.wheel_limit * (1 + 1e-9):
        yield (
            f"a bound is {bound:g} m/s, but the wheel_limit of {scenario.wheel_limit:g} m/s holds "
            "the robots back first: bounds are in m/s, so 11 cm/s is 0.11"
        )
    elif not team.are_single_integrators and bound > HARD:
        yield f"a bound is {bound:g}, which the robots never reach: bounds are in SI units"

    for name, weight in (("q", scenario.q), ("r", scenario.r)):
        if team.are_single_integrators and np.shape(weight) == (team.robots,) == (team.axes,):
            yield f"{name}=[a, b] weighs the two axes: for the two robots, write [[a], [b]]"

    if (heading := np.abs(team.headings).max()) > 2 * np.pi + 1e-9:
        yield f"a heading is {heading:g} rad, over a full turn: for degrees, give np.radians(...)"

    size = np.ptp(team.offsets[:, : team.axes], axis=0)
    if (size > 2 * arena.HALF_SIZE[: team.axes]).any():
        yield (
            f"the offsets span {size.max():g} m, which does not fit in the arena: they are in "
            "metres, so 30 cm is 0.3"
        )

    needed = scenario.margin + OFFSET_ROOM
    if team.steers_in_plane and scenario.offsets is not None:
        gap = float(arena.closest(team.offsets))
        if gap < needed - 1e-6:
            yield (
                f"two offsets are {gap:.3g} m apart, so the barrier may never let the robots take "
                f"that shape: keep them {needed:.3g} m apart, at this margin"
            )
    yield from _of_obstacles(scenario)


def _of_obstacles(scenario: Scenario) -> Iterator[str]:
    """A warning for each that the robots may not get away from, while it is in the arena."""
    if scenario.environment.shapes is None:
        return
    most = EVADED * scenario.wheel_limit
    for number, disc in enumerate(scenario.environment.shapes.values.swapaxes(0, 1)):
        is_inside = (np.abs(disc[:, :2]) - disc[:, 2:3] < arena.HALF_SIZE).all(axis=1)
        speed = np.hypot(disc[:, 3], disc[:, 4])[is_inside].max(initial=0.0)
        if speed > most * (1 + 1e-6):
            yield (
                f"obstacle {number} moves at up to {speed:.3g} m/s, but robots evade only one of "
                f"up to {most:.3g} m/s: slow it down, since a run that touches it is no success"
            )
        elif speed > CRAWL and scenario.could_navigate and not scenario.navigates:
            yield (
                f"obstacle {number} moves, and only with navigation=True do we take robots out of "
                "its path: your law has to, since a run that touches it is no success"
            )
