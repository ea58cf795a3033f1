"""Parts of the JSON Schemas that say what a report relies on in each command's run.json."""

from typing import Any

Schema = dict[str, Any]

TEXT: Schema = {"type": "string"}
FLAG: Schema = {"type": "boolean"}
NUMBER: Schema = {"type": "number"}
NUMBER_OR_NULL: Schema = {"type": ["number", "null"]}
MAPPING: Schema = {"type": "object"}


def list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def record(required: dict[str, Schema], optional: dict[str, Schema] | None = None) -> Schema:
    """Describe an object by its entries. Others are allowed, so that a run may gain some."""
    return {"type": "object", "required": list(required), "properties": required | (optional or {})}


TEXTS = list_of(TEXT)
REASONS = list_of(record({"session": TEXT, "reason": TEXT}))
WARNINGS = list_of(record({"session": TEXT, "message": TEXT}))
