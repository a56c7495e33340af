"""Facts about the Robotarium's portal and servers."""

MAX_SECONDS = 900  # by its guide
SAFE_SECONDS = 600  # a user of 2026 reports this as the limit
FILE_TYPES = (".py", ".npy", ".mat", ".m", ".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tiff")
DATA_TYPES = (*FILE_TYPES[1:], ".tif", ".npz", ".csv", ".txt", ".json", ".pkl", ".yaml", ".pt")

# Import names of the packages in libraries.txt of rps 2.1.0, and rps itself.
LIBRARIES = frozenset(
    """certifi charset_normalizer cloudpickle cmake contourpy cuda cv2 cvxopt cycler dateutil
    exceptiongroup filelock fontTools fsspec graphviz gtsam gym gym_notices idna importlib_metadata
    iniconfig jinja2 joblib kiwisolver lit markupsafe matplotlib mpl_toolkits mpmath networkx numpy
    nvidia owncloud packaging pendulum PIL pluggy pygments pylab pyparsing pytest pytzdata requests
    rps scipy shapely six sklearn sympy threadpoolctl tomli torch torchaudio torchvision triton
    typing_extensions tzdata urllib3 yaml zipp""".split()  # noqa: SIM905
)


def drive_in_allowance(robots: int) -> int:
    """Seconds to allow for the drive-in. Hardware logs show 34 to 192 s for 10 to 16 robots."""
    return 60 + 10 * robots
