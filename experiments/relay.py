"""The relay law beside the paper's, on the directed ring, where robot i hears only robot i - 1.

There the paper's law costs a third more than the optimum. Under the relay law each robot passes on
what it knows of all four, and plans for the team. Its message has 9 numbers, and the paper's has 1.
"""

from dataclasses import replace

from utils.runner import run
from utils.scenario import Scenario

Q, R = 6, 1

paper = Scenario(name="The paper's law", graph="directed-ring", q=Q, r=R)
run(paper, replace(paper, name="Relay", law="relay"))
