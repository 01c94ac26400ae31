"""What all documents share."""

import ast
import functools
import inspect
from contextlib import suppress
from itertools import pairwise
from types import ModuleType

from pydantic import BaseModel, ConfigDict, GetJsonSchemaHandler
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

from ipea import documents

Amount = int | float


class Described(BaseModel):
    """A model whose JSON schema describes each field by the docstring below that field.

    Pydantic's `use_attribute_docstrings` does the same, but reads the source at every import, which
    doubles the time that the models take to load. This reads it only when a schema is asked for.
    """

    @classmethod
    def __get_pydantic_json_schema__(
        cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        schema = handler(core_schema)
        for name, field in handler.resolve_ref_schema(schema).get("properties", {}).items():
            for owner in cls.__mro__:
                if text := _field_docstrings(inspect.getmodule(owner)).get((owner.__name__, name)):
                    field.setdefault("description", text)
        return schema


@functools.cache
def _field_docstrings(module: ModuleType | None) -> dict[tuple[str, str], str]:
    """By the names of class and field. It is empty for a module that has no source."""
    source = ""
    with suppress(OSError, TypeError):
        source = inspect.getsource(module) if module else ""
    found = {}
    for owner in ast.parse(source).body:
        if isinstance(owner, ast.ClassDef):
            for pair in pairwise(owner.body):
                match pair:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[owner.name, name] = " ".join(text.split())
    return found


class Document(Described):
    """Frozen, and tolerant of fields that a newer service adds."""

    model_config = ConfigDict(frozen=True, extra="ignore")

    def __repr__(self) -> str:
        return documents.load_views().line(self) or super().__repr__()

    def __str__(self) -> str:
        return documents.load_views().line(self) or super().__str__()

    def _repr_html_(self) -> str | None:
        return documents.load_views().page(self)


class Notice(Document):
    """A warning."""

    code: str
    """What kind of warning it is. Codes are stable, so programs may test them."""
    message: str
    """What is wrong and what to do about it, for people."""


class Caveat(Notice):
    """A plan's warning that also bears on the answer, so that the job's result repeats it."""
