"""This very build as a wheel, however it was installed, for a cluster's nodes to install."""

import base64
import hashlib
import io
import zipfile
from importlib.metadata import distribution
from pathlib import Path

from .requirements import pinned_requirements

_FOLDERS = ("analysis", "cli", "cluster", "configs", "model", "sweep")
_WHEEL = "Wheel-Version: 1.0\nGenerator: parksweep\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def _wheel() -> tuple[str, bytes]:
    """The same source gives the same bytes, so that Ray sets a node up again only for a new build."""
    root, installed = Path(__file__).parents[1], distribution("parksweep")
    paths = sorted(path for folder in _FOLDERS for path in (root / folder).rglob("*") if path.is_file())
    files = {
        f"parksweep/{path.relative_to(root).as_posix()}": path.read_bytes()
        for path in paths
        if "__pycache__" not in path.parts
    }
    stem = f"parksweep-{installed.version}"
    about = {
        "METADATA": installed.read_text("METADATA") or installed.read_text("PKG-INFO") or "",
        "WHEEL": _WHEEL,
        "entry_points.txt": installed.read_text("entry_points.txt") or "",
    }
    files |= {f"{stem}.dist-info/{name}": text.encode() for name, text in about.items()}
    record = [
        f"{name},sha256={base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip('=')},{len(data)}\n"
        for name, data in files.items()
    ]
    files[f"{stem}.dist-info/RECORD"] = "".join([*record, f"{stem}.dist-info/RECORD,,\n"]).encode()
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return f"{stem}-py3-none-any.whl", packed.getvalue()


def write_dist(folder: Path) -> str:
    """The wheel, in place of any other of parksweep's, and this machine's versions. Returns the wheel's SHA-256."""
    name, wheel = _wheel()
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("parksweep-*.whl"):
        old.unlink()
    (folder / name).write_bytes(wheel)
    (folder / "constraints.txt").write_text(pinned_requirements(), encoding="utf-8")
    return hashlib.sha256(wheel).hexdigest()
