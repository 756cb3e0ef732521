"""Every message that a reader can be shown, taken from the source."""

import ast
import re
import typing

from sites import ROOT

from parksweep.analysis.tables import Table
from parksweep.sweep import variables

NOTES = "note", "Note", "warn", "_warn", "_warn_as_is"


def _calls(tree, *names):
    every = (node for node in ast.walk(tree) if isinstance(node, ast.Call) and node.args)
    return [call for call in every if getattr(call.func, "attr", getattr(call.func, "id", "")) in names]


def _texts(node):
    return [part.value for part in ast.walk(node) if isinstance(part, ast.Constant) and isinstance(part.value, str)]


def _tree(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def messages():
    """Those of the report and the workbook, in the order of their files."""
    found = []
    for path in sorted((ROOT / "analysis").glob("*.py")):
        calls = sorted(_calls(_tree(path), "tr", "untranslated", "_"), key=lambda call: (call.lineno, call.col_offset))
        found += [call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)]
    found += re.findall(r'tr\("(.*?)"\)', (ROOT / "analysis" / "page" / "report.html").read_text(encoding="utf-8"))
    for name, table in vars(variables).items():
        if name.isupper() and isinstance(table, dict):
            found += [one if isinstance(one, str) else one[name == "SOBOL_INDICES"] for one in table.values()]
    trees = [_tree(ROOT / "sweep" / name) for name in ("coordinates.py", "dataset.py", "stacking.py")]
    labels = [call for tree in trees for call in _calls(tree, "_label", "label_of")]
    found += [call.args[0].value for call in labels if isinstance(call.args[0], ast.Constant)]
    found += ["start of the step, in the site's standard time", *typing.get_args(Table)]
    return list(dict.fromkeys(found))


def stored_phrases():
    """The words, between its figures, of each warning, repair or reason that a run can store in its result."""
    found = []
    for path in sorted((ROOT / "model").rglob("*.py")):
        tree = _tree(path)
        for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
            notes = [call.args[-1] for call in _calls(function, *NOTES) if _texts(call.args[0]) != ["read"]]
            used = {node.id for note in notes for node in ast.walk(note) if isinstance(node, ast.Name)} & {
                "text",
                "cure",
            }
            assigned = (node for node in ast.walk(function) if isinstance(node, ast.Assign))
            notes += [node.value for node in assigned if getattr(node.targets[0], "id", "") in used]
            if path.name == "infeasible.py" or function.name == "why_unbounded":
                notes += [node.value for node in ast.walk(function) if isinstance(node, ast.Return) and node.value]
            found += [text.strip() for note in notes for text in _texts(note) if text.count(" ") > 3]
    return found
