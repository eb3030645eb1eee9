"""LSL, the recorder, XDF and conversion to BIDS."""

import lazy_loader

# Each is imported on first use, so that the recorder's process starts without MNE.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
