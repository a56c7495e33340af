"""Event-triggered consensus: a robot broadcasts only when its last message has grown stale.

With s_j the position that robot j last sent, and e_i = Σ_j a_ij (x_i - s_j), the law is still
u_i = sat(-K e_i). Robot i sends when

    |x_i - s_i| > THRESHOLD |e_i| + FLOOR

The floor keeps it quiet once the team has agreed. The form of the trigger is that of Dimarogonas,
Frazzoli and Johansson (IEEE TAC, 2012). The paper's authors schedule by events in arXiv:2504.03125.

    python experiments/event_triggered.py
    rendezvous sweep event_triggered --vary THRESHOLD=0.1,0.2,0.5,1,2 --hardware measured
"""

import numpy as np

from controllers.consensus import Consensus, View
from controllers.lqr import lqr
from utils.network import Message
from utils.runner import run
from utils.scenario import Scenario

START = [-0.5, -0.1, 0.15, 0.6]  # m, each robot's x
GRAPH = "ring"
Q = 1  # weight on disagreement
R = 10  # weight on speed
THRESHOLD = 0.5  # of a robot's error
FLOOR = 0.002  # m, which must stay under the tolerance
TOLERANCE = 0.005  # m between any two robots that agree


def send(view: View) -> Message:
    """Who broadcasts now."""
    staleness = np.abs(view.state - view.last_sent)[:, 0]
    view.log(staleness=staleness, spread=np.ptp(view.state))
    return Message(when=staleness > THRESHOLD * np.abs(view.error[:, 0]) + FLOOR)


K, P = lqr(0, 1, Q, R)
scenario = Scenario(
    name="Event-triggered",
    start=START,
    graph=GRAPH,
    q=Q,
    r=R,
    law=Consensus(K),
    send=send,
    navigation=False,  # in lanes, nothing is in the way
    tolerance=TOLERANCE,
)
run(scenario)
