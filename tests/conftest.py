import atexit
import os
import tempfile
import uuid
from pathlib import Path

from hypothesis import settings

from support import ROOT

# Before anything loads liblsl: keep LSL on this machine, and each test process's streams to itself.
_folder = tempfile.TemporaryDirectory()
atexit.register(_folder.cleanup)
_config = Path(_folder.name, "lsl.cfg")
_config.write_text((ROOT / "acquisition" / "loopback.cfg").read_text() + f"SessionID = {uuid.uuid4().hex}\n")
os.environ["LSLAPICFG"] = str(_config)
os.environ["OFFTASK_CACHE"] = str(Path(_folder.name, "cache"))

# The test processes already fill the cores.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
