"""The versions that a cluster's nodes should install: those that this machine runs."""

from importlib.metadata import PackageNotFoundError, distribution

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def pinned_requirements() -> str:
    """A pip constraints file for parksweep[cluster] and all that it needs, as far as that is installed."""
    pins: dict[str, str] = {}
    waiting, seen = [Requirement("parksweep[cluster]")], set()
    while waiting:
        wanted = waiting.pop()
        name, extras = canonicalize_name(wanted.name), frozenset({"", *wanted.extras})
        if (name, extras) in seen:
            continue
        seen.add((name, extras))
        try:
            installed = distribution(name)
        except PackageNotFoundError:
            continue
        pins[name] = installed.version
        for needed in map(Requirement, installed.requires or ()):
            if not needed.marker or any(needed.marker.evaluate({"extra": extra}) for extra in extras):
                waiting.append(needed)
    return "".join(f"{name}=={version}\n" for name, version in sorted(pins.items()) if name != "parksweep")
