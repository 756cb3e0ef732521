"""A JSON Schema of the study file, with which an editor completes and explains its keys."""

import ast
import inspect
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from .fields import Section, as_list, as_text
from .series import FileSection
from .settings import Settings
from .tariff import options_by_name


def descriptions(section: type[BaseModel]) -> dict[str, str]:
    """The text that stands under each key in the source. Pydantic could read it too, but would in every run."""
    found: dict[str, str] = {}
    for own in (one for one in reversed(section.__mro__) if issubclass(one, Section)):
        match ast.parse(inspect.getsource(own)).body:
            case [ast.ClassDef(body=statements)]:
                for pair in pairwise(statements):
                    match pair:
                        case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                            found[name] = inspect.cleandoc(text)
    return {field.alias or name: found[name] for name, field in section.model_fields.items() if name in found}


class _AsWritten(GenerateJsonSchema):
    """Pydantic describes values after their validators. A study may also hold the shorter forms that those take."""

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        found, validator = super().function_before_schema(schema), schema["function"]["function"]
        if validator is as_list:
            items = [one["items"] for one in found.get("anyOf", [found]) if "items" in one]
            return {"anyOf": [found, *items]}
        if validator is as_text:
            return {"anyOf": [found, {"type": "number"}]}
        return {"anyOf": [found, {"type": "object"}]} if validator is options_by_name else found

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        """No key is required and any may be null, since a study may extend another."""
        found = super().model_schema(schema)
        found.pop("required", None)
        found["properties"].pop("data", None)
        described = descriptions(schema["cls"])
        for name, key in found["properties"].items():
            key |= {"description": described[name]} if name in described else {}
            about = {part: key.pop(part) for part in ("description", "default") if part in key}
            found["properties"][name] = about | {"anyOf": [key, {"type": "null"}]}
        return found | {"type": ["object", "string", "array"]} if issubclass(schema["cls"], FileSection) else found

    def tagged_union_schema(self, schema: Any) -> JsonSchemaValue:
        return {"anyOf": super().tagged_union_schema(schema)["oneOf"]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def study_schema() -> JsonSchemaValue:
    schema = Settings.model_json_schema(schema_generator=_AsWritten)
    schema["properties"]["extends"] = {
        "type": "string",
        "description": "Another study, whose keys these are laid over.",
    }
    return {"$schema": _AsWritten.schema_dialect} | schema | {"title": "A parksweep study"}
