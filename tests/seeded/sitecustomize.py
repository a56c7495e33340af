"""The 2.x drive-in draws from both of these generators, and from some draws it never ends."""

import random

import numpy as np

random.seed(0)
np.random.seed(0)
