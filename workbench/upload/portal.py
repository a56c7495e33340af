"""Facts about the Robotarium's portal and servers."""

FORM_SECONDS = 600  # the longest run that the form really takes, by two users' reports of 2026
HOPELESS = 0.25  # m between two starts, at which the drive-in never ends

_ARRAYS_AND_IMAGES = (".npy", ".mat", ".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tiff")
_BY_THE_CLIENT = (".jl", ".mex", ".mexa64", ".mexmaci64", ".mexw64")  # the guide has the others
FILE_TYPES = (".py", ".m", *_ARRAYS_AND_IMAGES, *_BY_THE_CLIENT)
DATA_TYPES = (*FILE_TYPES[1:], ".tif", ".npz", ".csv", ".txt", ".json", ".pkl", ".yaml", ".pt")

# Import names of the packages in the simulator's libraries.txt, and rps itself.
LIBRARIES = frozenset(
    """certifi charset_normalizer cloudpickle cmake contourpy cuda cv2 cvxopt cycler dateutil
    exceptiongroup filelock fontTools fsspec graphviz gtsam gym gym_notices idna importlib_metadata
    iniconfig jinja2 joblib juliacall juliapkg kiwisolver lit markupsafe matplotlib mpl_toolkits
    mpmath networkx numpy nvidia owncloud packaging pendulum PIL pluggy pygments pylab pyparsing
    pytest pytzdata requests rps scipy semver shapely six sklearn sympy threadpoolctl tomli torch
    torchaudio torchvision triton typing_extensions tzdata urllib3 yaml zipp""".split()  # noqa: SIM905
)

# What a script may have at its author's desk, but not on the server.
WINDOWS_ONLY = frozenset(("_overlapped", "_winapi", "msilib", "msvcrt", "nt", "winreg", "winsound"))
BROKEN = "mpl_toolkits.mplot3d"  # every public log warns that it cannot be imported


def drive_in_allowance(robots: int) -> int:
    """Seconds to allow for the drive-in. Hardware logs show 27 to 192 s for 10 to 16 robots."""
    return 60 + 10 * robots
