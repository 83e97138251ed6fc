"""The users' functions that a study's policies call."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ikep.games.concepts import build_concepts, build_custom_concept
from ikep.games.custom_functions import CustomFunction, load_function
from ikep.simulation.simulator import PolicyFunctions

type FunctionReference = str | CustomFunction  # a string is like "file.py:function"


class FunctionSpec(NamedTuple):
    """References by the name of a custom concept or scenario, which a job can load."""

    concepts: Mapping[str, FunctionReference] = {}
    selections: Mapping[str, FunctionReference] = {}
    orders: int | None = None  # of joining, for sampled allocations

    @property
    def files(self) -> list[Path]:
        references = [*self.concepts.values(), *self.selections.values()]
        return [_split_reference(item)[0] for item in references if isinstance(item, str)]

    def load(self) -> PolicyFunctions:
        concepts = {
            name: build_custom_concept(name, _load_reference(item))
            for name, item in self.concepts.items()
        }
        selections = {name: _load_reference(item) for name, item in self.selections.items()}
        return PolicyFunctions(build_concepts(self.orders) | concepts, selections)


def _split_reference(reference: str) -> tuple[Path, str]:
    file, _, function_name = reference.rpartition(":")
    return Path(file), function_name


def _load_reference(reference: FunctionReference) -> CustomFunction:
    return load_function(*_split_reference(reference)) if isinstance(reference, str) else reference
