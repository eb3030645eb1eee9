"""Labels, models and reports from a BIDS study. The names in __init__.pyi are public, and load on use."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
