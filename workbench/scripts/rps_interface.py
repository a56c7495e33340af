"""The interface of rps 2.1.0, which the testbed has."""

INSTRUCTIONS = "https://github.com/robotarium/robotarium_python_simulator"

_SENSING = "distance_sensor_range distance_sensor_error distance_sensor_dropout_prob"
_CLF = "approach_angle_gain desired_angle_gain rotation_error_gain wheel_velocity_limit"
_HYBRID = "linear_velocity_gain angular_velocity_limit velocity_magnitude_limit position_error"

# Each module of rps.utilities, with its functions and their parameters in order.
FUNCTIONS = {
    "barrier_certificates": {
        "_solve_qp": "N vhat A b",
        "create_si_barrier_certificate": "safety_radius barrier_gain magnitude_limit",
        "create_si_barrier_certificate_with_boundary": (
            "safety_radius barrier_gain magnitude_limit boundary_points"
        ),
        "create_uni_barrier_certificate": (
            "barrier_gain safety_radius projection_distance velocity_magnitude_limit"
        ),
        "create_uni_barrier_certificate_with_boundary": (
            "safety_radius barrier_gain projection_distance velocity_magnitude_limit "
            "boundary_points"
        ),
    },
    "controllers": {
        "create_si_position_controller": "x_velocity_gain y_velocity_gain velocity_magnitude_limit",
        "create_uni_position_controller": (
            "x_velocity_gain y_velocity_gain velocity_magnitude_limit projection_distance"
        ),
        "create_pose_controller_clf": f"{_CLF} wheel_radius base_length",
        "create_pose_controller_hybrid": f"{_HYBRID} position_epsilon rotation_error",
        "create_pose_parking_controller_clf": (
            f"{_CLF} wheel_radius base_length position_error rotation_error"
        ),
        "create_pose_parking_controller_hybrid": f"{_HYBRID} position_epsilon rotation_error",
    },
    "graph": {
        **dict.fromkeys(("completeGL", "cycleGL", "lineGL"), "n"),
        **dict.fromkeys(("random_connectedGL", "randomGL"), "v e"),
        "delta_disk_neighbors": "poses agent delta",
        "topological_neighbors": "L agent",
    },
    "misc": {
        "determine_font_size": "robotarium_instance font_height_meters",
        "generate_initial_poses": "N width height",
        "generate_random_poses": "N spacing width height",
        "generate_random_positions": "N spacing width height",
        "create_at_pose": "position_error rotation_error",
        "create_at_position": "position_error",
        "rotation_matrix": "theta",
        "unique_filename": "file_name",
    },
    "sensors": {
        "simulate_distance_sensors_without_robots": (
            f"poses obstacles distance_sensors_orientation {_SENSING} distance_sensor_outlier_prob"
        ),
        "simulate_distance_sensors": (
            "poses obstacles distance_sensors_orientation robot_diameter robot_center_offset "
            f"{_SENSING} distance_sensor_outlier_prob"
        ),
    },
    "transformations": {
        "create_si_to_uni_dynamics": "linear_velocity_gain angular_velocity_limit",
        "create_si_to_uni_dynamics_with_backwards_motion": (
            "linear_velocity_gain angular_velocity_limit"
        ),
        "create_si_to_uni_mapping": "projection_distance",
        "create_uni_to_si_mapping": "projection_distance",
    },
}

# What else each module holds, and so hands on to `import *`.
IMPORTED = {
    "barrier_certificates": (
        "warnings math np matrix sparse qp options create_si_to_uni_mapping "
        "create_uni_to_si_mapping"
    ),
    "controllers": f"np {' '.join(FUNCTIONS['transformations'])}",
    "graph": "np",
    "misc": "np NDArray datetime random ARobotarium",
    "sensors": "np NDArray",
    "transformations": "np",
}
FROM_ROBOTARIUM = """time np NDArray ARobotarium Robotarium generate_random_poses
    generate_initial_poses create_at_pose determine_font_size create_uni_barrier_certificate
    create_pose_controller_hybrid simulate_distance_sensors"""  # and so does rps.robotarium
OTHER_MODULES = "robotarium", "robotarium_abc", "patch_creation", "examples", "__version__"

# Robotarium's keywords, its methods with their parameters, and its other attributes.
KEYWORDS = """number_of_robots show_figure initial_conditions use_distance_sensors obstacles
    sim_in_real_time skip_initialization show_arena_boundaries show_robot_patches
    show_distance_endpoints show_distance_rays show_obstacles"""
METHODS = {"set_velocities": "ids velocities", "initialize": "initial_conditions"} | dict.fromkeys(
    """debug step get_poses get_accelerations get_distance_endpoints get_distances get_encoders
    get_gyros get_magnetic_fields get_orientations robot_colormap simulate_accelerations
    simulate_encoder_readings simulate_gyros simulate_magnetometers
    simulate_orientations""".split(),  # noqa: SIM905
    "",
)
ATTRIBUTES = """ACCELEROMETER_NOISE_STDS BASE_LENGTH BOUNDARIES CENTER_OFFSET COLLISION_DIAMETER
    COLLISION_OFFSET DISTANCE_SENSORS_ORIENTATION DISTANCE_SENSOR_DROPOUT_PROB DISTANCE_SENSOR_ERROR
    DISTANCE_SENSOR_OUTLIER_PROB DISTANCE_SENSOR_RANGE ENCODER_COUNTS_PER_REVOLUTION
    ENCODER_NOISE_STD GYRO_NOISE_STDS IMU_ORIENTATION MAGNETOMETER_NOISE_STDS MAGNETOMETER_XY_AVG
    MAGNETOMETER_Z_AVG MAX_ANGULAR_VELOCITY MAX_LINEAR_VELOCITY MAX_WHEEL_VELOCITY MOTOR_GEAR_RATIO
    ORIENTATION_NOISE_STD ROBOT_DIAMETER TIME_STEP WHEEL_RADIUS initializing number_of_robots
    obstacles show_arena_boundaries show_distance_endpoints show_distance_rays show_figure
    show_obstacles show_robot_patches _abc_impl _accelerations _axes_handle _calculate_endpoints
    _called_step_already _checked_poses_already _cm _diff_to_uni _distance_endpoint_patches
    _distance_endpoints _distance_ray_lines _distance_sensors_enabled _distances
    _draw_distance_endpoints _draw_distance_rays _draw_robots _encoders _errors _fig _gyros
    _initial_encoders _initialize_visualization _iteration _leds _magnetic_fields _orientations
    _poses _previous_render_time _robot_handle _sim_in_real_time _threshold _uni_to_diff _validate
    _velocities _velocities_old"""
MEMBERS = frozenset(METHODS) | frozenset(ATTRIBUTES.split())


def needs_2x(what: str) -> str:
    """One line for a user of the 2020 simulator, whose script uses `what`."""
    return f"{what} needs the 2.x simulator: install it, by the instructions at {INSTRUCTIONS}"
