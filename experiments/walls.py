"""A team goes through a door in a wall, and forms a square in the other room.

The barrier keeps the robots off the walls, and navigation leads each to the door. The walls are
only projected, so nothing breaks if a law of your own drives into one.

    python experiments/walls.py
"""

from utils.obstacles import Wall
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import circle

START = [[-1.2, 0.6], [-0.6, 0.5], [-1.1, -0.1], [-0.5, -0.6]]  # m
DOOR = 0.45  # m wide, in the middle of the arena
GOAL = (0.8, 0.4)  # m, the square's centre

walls = [Wall((0, -1), (0, -DOOR / 2)), Wall((0, DOOR / 2), (0, 1))]
scenario = Scenario(
    name="Through a door",
    start=START,
    offsets=circle(4, spacing=0.35),
    goal=GOAL,
    graph="ring",
    q=1,
    obstacles=walls,
    time_limit=90,
)
run(scenario)
