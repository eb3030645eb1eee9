"""The commands, and the functions behind those that span several packages."""

import lazy_loader

# Each is imported on first use, so that --help imports nothing heavy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
