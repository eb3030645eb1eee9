from .calibration import calibrate_display
from .demo import run_demo
from .lab_setup import check_lab, init_study
from .monitor import run_monitor
from .planning import plan_session
from .power import estimate_power
from .session import run_session
from .simulation import simulate_study

__all__ = [
    "calibrate_display",
    "check_lab",
    "estimate_power",
    "init_study",
    "plan_session",
    "run_demo",
    "run_monitor",
    "run_session",
    "simulate_study",
]
