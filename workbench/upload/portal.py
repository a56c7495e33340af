"""Facts about the Robotarium's portal and servers, and about the two `rps` interfaces.

This file imports nothing of the project, because the preflight loads it where none can be reached.
"""

MAX_SECONDS = 600
FILE_TYPES = (".py", ".npy", ".mat", ".m", ".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff")

# Import names of the packages in libraries.txt of rps 2.1.0, and rps itself.
LIBRARIES = frozenset(
    """certifi charset_normalizer cloudpickle cmake contourpy cuda cv2 cvxopt cycler dateutil
    exceptiongroup filelock fontTools fsspec graphviz gtsam gym gym_notices idna importlib_metadata
    iniconfig jinja2 joblib kiwisolver lit markupsafe matplotlib mpl_toolkits mpmath networkx numpy
    nvidia owncloud packaging pendulum PIL pluggy pygments pylab pyparsing pytest pytzdata requests
    rps scipy shapely six sklearn sympy threadpoolctl tomli torch torchaudio torchvision triton
    typing_extensions tzdata urllib3 yaml zipp""".split()  # noqa: SIM905
)

# What rps 0.0.0 has and 2.x lacks, with today's name: members of Robotarium, ...
RENAMED_MEMBERS = {
    "call_at_scripts_end": "debug",
    "figure": "_fig",
    "axes": "_axes_handle",
    "time_step": "TIME_STEP",
    "base_length": "BASE_LENGTH",
    "robot_diameter": "ROBOT_DIAMETER",
    "wheel_radius": "WHEEL_RADIUS",
    "max_linear_velocity": "MAX_LINEAR_VELOCITY",
    "max_angular_velocity": "MAX_ANGULAR_VELOCITY",
    "max_wheel_velocity": "MAX_WHEEL_VELOCITY",
}

# ... functions of rps.utilities that do the same under another name, ...
RENAMED_FUNCTIONS = {
    "create_single_integrator_barrier_certificate": "create_si_barrier_certificate",
    "create_single_integrator_barrier_certificate_with_boundary": (
        "create_si_barrier_certificate_with_boundary"
    ),
    "create_unicycle_barrier_certificate": "create_uni_barrier_certificate",
    "create_unicycle_barrier_certificate_with_boundary": (
        "create_uni_barrier_certificate_with_boundary"
    ),
    "create_clf_unicycle_position_controller": "create_uni_position_controller",
    "create_clf_unicycle_pose_controller": "create_pose_controller_clf",
    "create_hybrid_unicycle_pose_controller": "create_pose_controller_hybrid",
    "create_uni_to_si_dynamics": "create_uni_to_si_mapping",
    "cycle_GL": "cycleGL",
    "generate_initial_conditions": "generate_random_poses",
}

# ... and those whose nearest successor is called differently.
REPLACED = {
    "at_pose": "create_at_pose",
    "at_position": "create_at_position",
    "boundaries": "BOUNDARIES",
    "create_robust_barriers": "create_uni_barrier_certificate",
    "create_single_integrator_barrier_certificate2": "create_si_barrier_certificate",
    "create_unicycle_barrier_certificate2": "create_uni_barrier_certificate",
    "create_unicycle_differential_drive_barrier_certificate": "create_uni_barrier_certificate",
    "create_unicycle_differential_drive_barrier_certificate_with_boundary": (
        "create_uni_barrier_certificate_with_boundary"
    ),
    "determine_marker_size": "determine_font_size",
}


def drive_in_allowance(robots: int) -> int:
    """Seconds to allow for the drive-in. Hardware logs show 34 to 192 s for 10 to 16 robots."""
    return 60 + 10 * robots
