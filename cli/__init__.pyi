from .calibration import calibrate_display
from .demo import run_demo
from .lab_setup import check_lab, init_study
from .planning import plan_session
from .session import run_session
from .simulation import simulate_study

__all__ = [
    "calibrate_display",
    "check_lab",
    "init_study",
    "plan_session",
    "run_demo",
    "run_session",
    "simulate_study",
]
