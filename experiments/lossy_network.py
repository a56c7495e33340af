"""The paper's case over a network that delays, loses and rounds its messages.

The network is simulated inside the script, so the same seed gives the same losses on the testbed
and at the desk. The barrier and the cost still use the tracked poses.

    python experiments/lossy_network.py
"""

from utils.network import Network
from utils.runner import run
from utils.scenario import Scenario

START = [-0.2, -0.1, 0.0, 0.3]  # m, each robot's x
GRAPH = "star:2"  # inferred from the paper's text; or line, ring, complete, a matrix
Q = 3  # weight on disagreement
R = 1  # weight on speed
PERIOD = 0.099  # s between updates
DELAY = 0.1  # s on every link
JITTER = 0.1  # s more, at most
DELAY_MODEL = "neighbours"  # or "loop": a robot's own position is late too
LOSS = 0.3  # share of messages
BURST = 2  # messages lost in a row, on average
NOISE = 0.001  # m on each measured position
QUANTUM = 0.001  # m, the resolution of a message
SEED = 0

network = Network(
    period=PERIOD,
    delay=DELAY,
    jitter=JITTER,
    delay_model=DELAY_MODEL,
    loss=LOSS,
    burst=BURST,
    noise=NOISE,
    quantum=QUANTUM,
)
run(Scenario(name="Lossy network", start=START, graph=GRAPH, q=Q, r=R, network=network, seed=SEED))
