"""Compiling C for this processor, through the cache."""

import ctypes
import errno
import functools
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from mqlv_fem.core.cache import cached
from mqlv_fem.errors import InputError

# NaN keeps its meaning: it marks an inverted cell.
_FLAGS = ["-O2", "-shared", "-fPIC", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math"]
_FLAGS += ["-fno-signed-zeros"]
_PROCESSOR = Path("/proc/cpuinfo")
# Only where the cache's key can say which processor that is.
_NATIVE = ["-march=native"] if platform.machine() == "x86_64" and _PROCESSOR.exists() else []
_NO_BYTES = ctypes.c_char * 0
_CACHE_LINE = 64


def compiled(key: object, source: Callable[[], str]) -> ctypes.CDLL:
    """`key` stands for the source, which is written only if the cache does not have it."""
    chosen = shlex.split(os.environ.get("CC", ""))

    def load(folder: Path) -> ctypes.CDLL:
        return ctypes.CDLL(str(folder / "kernels.so"))

    def build(folder: Path) -> ctypes.CDLL:
        compiler = _compiler(chosen)
        (folder / "kernels.c").write_text(source(), encoding="utf-8")
        command = [compiler[0], *_FLAGS, *_NATIVE, *compiler[1:], "kernels.c", "-o", "kernels.so", "-lm"]
        # The compiler's own files go to the cache too, and it names a full disk in words that we know.
        env = os.environ | {"TMPDIR": str(folder), "LC_ALL": "C"}
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, errors="replace")
        if done.returncode:
            for code in (errno.ENOSPC, errno.EDQUOT):
                if os.strerror(code) in done.stderr:
                    raise OSError(code, os.strerror(code))
            raise InputError(f"the C compiler '{compiler[0]}' failed:\n{done.stderr.strip()[:1000]}")
        return load(folder)

    return cached((key, chosen, _FLAGS, _platform()), build, load)


@functools.cache
def compiled_files(name: str, **sizes: int) -> ctypes.CDLL:
    """One of our C files, in double precision."""
    source = "\n".join([definitions(sizes, {}), c_files(np.float64, "vectors.h", name)])
    return compiled(source, lambda: source)


def c_files(precision: type, *names: str) -> str:
    """Our own sources, in which `real` is a float of that precision."""
    texts = [(Path(__file__).parent / "c" / name).read_text(encoding="utf-8") for name in names]
    return "\n".join([f"typedef {'float' if precision is np.float32 else 'double'} real;", *texts])


def definitions(sizes: Mapping[str, int], tables: Mapping[str, np.ndarray]) -> str:
    """As C macros and constant arrays, which the compiler folds into the loops."""
    lines = [f"#define {key} {value}" for key, value in sizes.items()]
    for key, table in tables.items():
        kind, shape = "real" if table.dtype.kind == "f" else "int", "".join(f"[{n}]" for n in table.shape)
        # Exact zeros and ones cost nothing.
        exact = np.where(np.abs(table - np.rint(table)) < 1e-14, np.rint(table), table).astype(table.dtype)
        braced = str(exact.tolist()).replace("[", "{").replace("]", "}")
        lines.append(f"static const {kind} {key}{shape} = {braced};")
    return "\n".join(lines)


def aligned_zeros(size: int, dtype: type = np.float64) -> np.ndarray:
    """For a C function. Vectors that straddle two lines of the cache take twice as long."""
    length = size * np.dtype(dtype).itemsize
    room = np.zeros(length + _CACHE_LINE, np.uint8)
    return room[-room.ctypes.data % _CACHE_LINE :][:length].view(dtype)


def address(array: np.ndarray) -> ctypes.c_void_p:
    """For a C function. The caller keeps the array alive."""
    return ctypes.c_void_p(_start(array))


def structure(*arrays: np.ndarray) -> ctypes.Array:
    """A C structure of pointers."""
    return (ctypes.c_void_p * len(arrays))(*map(_start, arrays))


def _start(array: np.ndarray) -> int:
    try:
        # Several times as quick as NumPy's way, but only for an array that may be written to.
        return ctypes.addressof(_NO_BYTES.from_buffer(array))
    except TypeError:
        assert array.flags.c_contiguous
        return array.ctypes.data


def _compiler(chosen: list[str]) -> list[str]:
    usual = (sysconfig.get_config_var("CC") or "cc").split()[:1]
    # A conda environment keeps its compiler beside its Python, and may not be activated.
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    for name, *options in [chosen] if chosen else [usual, ["cc"], ["gcc"], ["clang"]]:
        if found := shutil.which(name, path=search):
            return [found, *options]
    raise InputError(
        f"forms need the C compiler '{(chosen or usual)[0]}'. "
        "On Debian or Ubuntu: sudo apt-get install gcc libc6-dev"
    )


@functools.cache
def _platform() -> tuple[str, ...]:
    features = platform.machine()
    if _NATIVE:
        with _PROCESSOR.open() as lines:
            features = next((line for line in lines if line.startswith("flags")), features)
    return features, platform.system(), *map(str, sysconfig.get_config_vars("SOABI"))
