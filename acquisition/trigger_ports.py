"""Serial and parallel ports, as eight lines that are set at once."""

import ctypes
import os
import sys
from typing import Protocol

from ..data_schema.errors import OfftaskError, require_extra
from .lab import Triggers

_CONTROL_REGISTER, _INPUT_MODE = 2, 0x20


class Port(Protocol):
    def write(self, code: int) -> None:
        """Set the lines without waiting, or raise OSError."""

    def close(self) -> None: ...


def open_port(settings: Triggers) -> Port:
    """Open the port, or say why it does not open."""
    name = settings.port.strip()
    if settings.kind == "serial":
        return _Serial(name, settings.baud)
    if not settings.pulse_ms:
        raise OfftaskError("A parallel port does not lower its lines by itself.", "Set pulse_ms above 0.")
    if sys.platform == "win32":
        return _InpOut(name)
    if sys.platform == "linux":
        return _ParPort(name)
    raise OfftaskError("This system has no parallel ports.", 'Use a USB trigger box, with kind = "serial".')


def _not_opened(name: str, error: Exception, remedy: str) -> OfftaskError:
    number = getattr(error, "errno", None)
    reason = os.strerror(number) if number else error
    return OfftaskError(f"The trigger port {name} cannot be opened ({reason}).", remedy)


class _Serial:
    def __init__(self, name: str, baud: int) -> None:
        require_extra("serial", "lab", "A serial trigger port")
        import serial
        from serial.tools.list_ports import comports

        try:
            self._port = serial.Serial(name, baud, write_timeout=0, exclusive=True)
        except (OSError, ValueError, OverflowError) as error:
            found = ", ".join(sorted(port.device for port in comports())) or "none"
            remedy = (
                "Plug it in, close other programs that use it, and check `port` and `baud` in the lab's "
                f"set-up{'; you must be in the group dialout' * (sys.platform == 'linux')}. "
                f"Serial ports here: {found}."
            )
            raise _not_opened(name, error, remedy) from None

    def write(self, code: int) -> None:
        # On POSIX, pyserial's write without a timeout spins for ever once the buffer is full.
        data = bytes([code])
        if not (os.write(self._port.fileno(), data) if os.name == "posix" else self._port.write(data)):
            raise OSError("it takes no more data")

    def close(self) -> None:
        self._port.close()


class _ParPort:
    """Linux's ppdev, through pyparallel."""

    def __init__(self, name: str) -> None:
        require_extra("parallel", "lab", "A parallel trigger port")
        import parallel

        try:
            self._port = parallel.Parallel(name)
        except OSError as error:
            remedy = (
                'Give its device, as in port = "/dev/parport0", join the group lp, '
                "and unload the printer driver (rmmod lp)."
            )
            raise _not_opened(name, error, remedy) from None

    def write(self, code: int) -> None:
        self._port.setData(code)

    def close(self) -> None:
        # pyparallel frees the port when its object goes.
        del self._port


class _InpOut:
    """Windows, through the InpOut driver: pyparallel's own needs 32-bit Windows."""

    def __init__(self, name: str) -> None:
        try:
            self._address = int(name, 16)
        except ValueError:
            self._address = 0
        # Lower addresses are the main board's own devices.
        if not name.lower().startswith("0x") or not 0x200 <= self._address <= 0xFFFC:
            raise OfftaskError(
                f"'{name}' is not the address of a parallel port.",
                'Take the start of its I/O range from the Device Manager, as in port = "0x378".',
            )
        library = "inpoutx64.dll" if sys.maxsize > 2**32 else "inpout32.dll"
        remedy = f"Install the InpOut driver as administrator, and put {library} beside python.exe."
        try:
            self._driver = getattr(ctypes, "WinDLL")(library)  # noqa: B009 (only Windows has it)
        except OSError as error:
            raise _not_opened(name, error, remedy) from None
        if not self._driver.IsInpOutDriverOpen():
            raise _not_opened(name, OSError("the InpOut driver is not running"), remedy)
        control = self._address + _CONTROL_REGISTER
        self._driver.Out32(control, self._driver.Inp32(control) & 0xFF & ~_INPUT_MODE)

    def write(self, code: int) -> None:
        self._driver.Out32(self._address, code)

    def close(self) -> None:
        pass
