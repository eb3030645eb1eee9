from .comparison import compare
from .features.coherence import PowerAndCoherence
from .features.erp_covariance import ErpCovariance
from .features.spectral import BandPower
from .live.prediction import predict
from .model_file import load_model
from .models.shrinkage_lda import ShrinkageLda
from .participant_epochs import load_epochs
from .splitters import Apart, ConsecutiveGroups, WholeRuns
from .workflow import analyze, label

__all__ = [
    "Apart",
    "BandPower",
    "ConsecutiveGroups",
    "ErpCovariance",
    "PowerAndCoherence",
    "ShrinkageLda",
    "WholeRuns",
    "analyze",
    "compare",
    "label",
    "load_epochs",
    "load_model",
    "predict",
]
