"""The config's JSON schema, for editors and the workflow catalog. It is made from the model:

    python -m ikep.study.config.json_schema > workflow/schemas/config.schema.json

The schema checks keys, types, ranges and choices. The resolver checks how the keys fit together.
"""

from pydantic.json_schema import GenerateJsonSchema

from ikep.files.atomic_write import format_json
from ikep.study.config.model import Config


def format_config_schema() -> str:
    return format_json({"$schema": GenerateJsonSchema.schema_dialect, **Config.model_json_schema()})


if __name__ == "__main__":
    print(format_config_schema(), end="")
