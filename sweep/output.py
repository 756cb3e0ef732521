"""The result file on disk: one writer at a time, and never half a file."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import xarray as xr
from filelock import FileLock, Timeout

from ..model.errors import InputError, RunError


def _lock_path(output: Path) -> Path:
    return output.with_name(output.name + ".lock")


def partial_path(output: Path) -> Path:
    return output.with_suffix(".partial.nc")


def require_result_path(output: Path) -> None:
    """A slip of the hand must not put a result in the place of a study or a meter file."""
    require_writable(output)
    if output.exists() and output.suffix.lower() not in (".nc", ".nc4", ".netcdf"):
        with output.open("rb") as file:
            if file.read(4) != b"\x89HDF":
                raise InputError(f"{output}: the result would replace this file. Name one that ends in .nc.")


def require_writable(output: Path) -> None:
    if output.is_dir():
        raise InputError(f"{output}: this is a folder. Name a file in it.")
    try:
        tempfile.TemporaryFile(dir=output.parent).close()
    except OSError as error:
        raise InputError(
            f"{output}: the folder {output.parent} can't be written ({error.strerror}). Create it, or choose another."
        ) from None


@contextmanager
def sole_writer(output: Path) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens."""
    lock = FileLock(_lock_path(output))
    try:
        lock.acquire(timeout=1)  # `status` holds it for a moment
    except Timeout:
        raise InputError(f"{output}: another run is writing it. Wait for that run, or choose another output.") from None
    except OSError as error:
        raise InputError(f"{_lock_path(output)}: {error.strerror}. Choose another output.") from None
    try:
        yield
    finally:
        with suppress(OSError):
            _lock_path(output).unlink()
        lock.release()


def is_being_written(output: Path) -> bool:
    if not _lock_path(output).exists():
        return False
    try:
        with FileLock(_lock_path(output), timeout=0):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


def is_unfinished(output: Path) -> bool:
    """Whether this is a result with points pending. Anything unreadable counts as worth keeping."""
    try:
        with xr.open_dataset(output, engine="netcdf4") as old:
            return bool(old.attrs["points_pending"])
    except (OSError, KeyError, ValueError):
        return False


@contextmanager
def replacing(output: Path) -> Iterator[Path]:
    """A path to write beside the output, which then takes its place whole or not at all.

    A notebook that has the old file open keeps the old file.
    """
    beside = output.with_name(f".{output.name}.writing")
    try:
        yield beside
        with beside.open("r+b") as file:
            os.fsync(file.fileno())
        os.replace(beside, output)
    except (OSError, RuntimeError) as error:  # the NetCDF library raises the second
        raise RunError(
            f"{output}: it could not be written ({getattr(error, 'strerror', None) or error}). "
            "If the disk is full, free some space and give the same command."
        ) from None
    finally:
        with suppress(OSError):
            beside.unlink()


def write(dataset: xr.Dataset, output: Path) -> None:
    compressed = {name: {"zlib": True, "complevel": 1} for name, data in dataset.items() if "time" in data.dims}
    with replacing(output) as beside:
        dataset.to_netcdf(beside, engine="netcdf4", encoding=compressed)
