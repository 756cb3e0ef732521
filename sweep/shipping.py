"""A study and its files as one folder, to be run on another machine with the same result and checkpoint."""

import shutil
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from ..model.study.loading import Study
from ..model.study.settings import Settings
from .plan import Plan

MANIFEST = "shipment.yaml"


def pack_study(plan: Plan, folder: Path, options: dict[str, Any]) -> None:
    """The files are numbered, so that no name of a user's has to be a path there. The manifest holds their digests,
    and so changes whenever the study does."""
    study, numbers = plan.study, dict[Path, str]()
    files = {
        name: [[own, numbers.setdefault(path, f"file-{len(numbers)}")] for own, path in parts]
        for name, parts in plan.store.files.items()
        if name not in study.given
    }
    for at, (name, data) in enumerate(study.given.items()):
        files[name] = [[name, f"data-{at}"]]
        (folder / f"data-{at}").write_bytes(data)
    for path, number in numbers.items():
        if path.is_file():  # the example's are made where they are needed
            shutil.copyfile(path, folder / number)
    about = {"name": study.path.name, "label": study.label, "files": files, "digests": plan.store.hashes}
    writer = YAML(typ="safe", pure=True)
    writer.width = 10**9  # it would break a long key in a way that it can't read
    writer.representer.sort_base_mapping_type_on_output = False  # the order of a sweep's axes counts
    writer.dump(about | {"study": study.document, "options": options}, folder / MANIFEST)


def unpack_study(folder: Path) -> tuple[Study, dict[str, Any]]:
    sent = YAML(typ="safe", pure=True).load(folder / MANIFEST)
    shipped = {name: [(own, folder / number) for own, number in parts] for name, parts in sent["files"].items()}
    settings = Settings.model_validate(sent["study"])
    return Study(folder / sent["name"], sent["label"], sent["study"], settings, shipped), sent["options"]
