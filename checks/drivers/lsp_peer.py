"""LSP Phase Detector (Debian lsp-plugins-ladspa), the open plugin that measures the same thing."""

import ctypes as c
import time

import numpy as np
from audio import Signal


class Hint(c.Structure):
    _fields_ = [("flags", c.c_int), ("low", c.c_float), ("high", c.c_float)]


class Descriptor(c.Structure):
    _fields_ = [
        ("id", c.c_ulong), ("label", c.c_char_p), ("properties", c.c_int), ("name", c.c_char_p),
        ("maker", c.c_char_p), ("copyright", c.c_char_p), ("count", c.c_ulong), ("kinds", c.POINTER(c.c_int)),
        ("names", c.POINTER(c.c_char_p)), ("hints", c.POINTER(Hint)), ("data", c.c_void_p),
        ("instantiate", c.CFUNCTYPE(c.c_void_p, c.c_void_p, c.c_ulong)),
        ("connect", c.CFUNCTYPE(None, c.c_void_p, c.c_ulong, c.c_void_p)),
        ("activate", c.CFUNCTYPE(None, c.c_void_p)), ("run", c.CFUNCTYPE(None, c.c_void_p, c.c_ulong)),
    ]  # fmt: skip


def descriptor(library: c.CDLL) -> Descriptor:
    library.ladspa_descriptor.restype = c.POINTER(Descriptor)
    index = 0
    while not library.ladspa_descriptor(index).contents.label.endswith(b"phase_detector"):
        index += 1
    found: Descriptor = library.ladspa_descriptor(index).contents
    return found


def detect(
    plugin: Descriptor, a: Signal, b: Signal, rate: int, range_ms: float, block: int = 512
) -> tuple[dict[str, float], float]:
    """Returns the control ports after the last block, and the CPU seconds taken."""
    handle = plugin.instantiate(c.addressof(plugin), rate)
    audio, controls = [], {}
    for port in range(plugin.count):
        is_audio = plugin.kinds[port] & 8
        cell = np.zeros(block if is_audio else 1, np.float32)
        plugin.connect(handle, port, cell.ctypes.data)
        if is_audio:
            audio.append(cell)
        else:
            controls[plugin.names[port].decode().split(" (")[0]] = cell
    controls["Time"][0], controls["Reactivity"][0] = range_ms, 10
    plugin.activate(handle)
    start = time.process_time()
    for at in range(0, len(a) - block, block):
        audio[0][:], audio[1][:] = a[at : at + block], b[at : at + block]
        plugin.run(handle, block)
    return {name: float(cell[0]) for name, cell in controls.items()}, time.process_time() - start
