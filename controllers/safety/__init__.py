"""What stands between any command and the motors: limits, the barrier, friction compensation."""

from controllers.safety.filter import SafetyFilter

__all__ = ["SafetyFilter"]
