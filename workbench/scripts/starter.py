"""A Robotarium experiment. Change the settings, and then:

python SCRIPT.py                                         watch it in the simulator
rendezvous run SCRIPT.py --headless --hardware measured  try it on the robots as they were measured
rendezvous run SCRIPT.py --headless --rough              and on worse ones, whose flaws are assumed
rendezvous bundle SCRIPT.py --out upload                 check it, and collect the portal's files
"""

from utils.network import Network
from utils.runner import run
from utils.scenario import Scenario

START = [-0.2, -0.1, 0.0, 0.3]  # m, each robot's x in its lane; or (x, y) pairs 0.4 m apart
GRAPH = "ring"  # or star:K, line, directed-ring, complete, a matrix
Q = 1  # weight on disagreement
R = 1  # weight on speed
LIMIT = 0.11  # m/s, either way; None for no bound but the wheels' own
DELAY = 0.0  # s on every link
LOSS = 0.0  # share of messages
LAW = None  # the paper's; "two-hop"; "relay"; or your own: lambda view: -2 * view.error
MARGIN = 0.17  # m that the barrier keeps between collision points
TIME_LIMIT = 60  # s

network = Network(delay=DELAY, loss=LOSS)
run(
    Scenario(
        start=START,
        graph=GRAPH,
        q=Q,
        r=R,
        limit=LIMIT,
        network=network,
        law=LAW,
        margin=MARGIN,
        time_limit=TIME_LIMIT,
    )
)
