"""Write the references that come from the code: the commands' options and the config's keys.

    ./run python docs/references.py

They are kept in the repository, so that a git host shows them. A test says when they are stale.
"""

import re
from argparse import SUPPRESS, Action, ArgumentParser
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from ikep.cli import COMMANDS
from ikep.files.validation import Section

ROOT = Path(__file__).parents[1]
# In a page, such a region is written anew, and all else is left as it is.
REGION = re.compile(r"(<!-- docs/references\.py: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
PAGES = "docs/commands.md", "config/README.md"
MAX_LISTED_CHOICES = 9  # that a table lists; the priorities have a table of their own


def regenerate_page(page: str) -> str:
    """Return ``page`` with each generated region rewritten.

    A region is named ``format_commands``, or by a class of the config and the prefix of its keys.
    """

    def format_region(match: re.Match[str]) -> str:
        start, name, end = match.groups()
        body = format_commands() if name == "commands" else format_keys(*name.split())
        return f"{start}\n{body}\n\n{end}"

    return REGION.sub(format_region, page)


def format_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def capitalise(text: str) -> str:
    return text[0].upper() + text[1:].removesuffix(".")


class QuietParser(ArgumentParser):
    def print_help(self, file: Any = None) -> None:
        """A command that is asked for help has declared its arguments, which is all we want."""


def build_parser(command: str) -> ArgumentParser:
    parser = QuietParser(f"ikep {command}")
    with suppress(SystemExit):
        import_module(f"ikep.cli.{command}").main(parser, ["--help"])
    return parser


def format_commands() -> str:
    return "\n\n".join(part for command in COMMANDS for part in _iter_command_blocks(command))


def _iter_command_blocks(command: str) -> Iterator[str]:
    parser = build_parser(command)
    arguments = [action for action in parser._actions if action.default != SUPPRESS]
    required = [_format_argument(action) for action in arguments if action.required]
    options = ["[OPTIONS]"] if len(required) < len(arguments) else []
    yield f"## ikep {command}"
    yield f"{capitalise(COMMANDS[command])}."
    yield f"```text\n{' '.join([parser.prog, *required, *options])}\n```"
    rows = [(f"`{_format_argument(action)}`", _format_help(action)) for action in arguments]
    yield format_table(["Argument", "Meaning"], rows)
    if parser.epilog:
        yield parser.epilog


def _format_argument(action: Action) -> str:
    names = action.metavar or "/".join(action.choices or [action.dest.upper()])
    value = names if isinstance(names, str) else " ".join(names)
    words = action.option_strings[:1] if action.nargs == 0 else [*action.option_strings[:1], value]
    return " ".join(words) + ("..." if action.nargs in ("+", "*") else "")


def _format_help(action: Action) -> str:
    text = capitalise((action.help or "") % vars(action)).replace("*", r"\*")
    return re.sub(r"(?<!\w)'(\w+)'", r"`\1`", re.sub(r"--[a-z-]+", r"`\g<0>`", text))


def iter_sections(base: type[Section] = Section) -> Iterator[type[Section]]:
    """Yield the classes of a study's config, and of a live round's rules."""
    for section in base.__subclasses__():
        yield section
        yield from iter_sections(section)


def format_keys(class_name: str, prefix: str = "") -> str:
    (section,) = (section for section in iter_sections() if section.__name__ == class_name)
    schemas, rows = section.model_json_schema()["properties"], []
    for key, field in section.model_fields.items():
        meaning = " ".join((field.description or "").split())
        choices = list(dict.fromkeys(_iter_choices(schemas[key])))
        if 0 < len(choices) <= MAX_LISTED_CHOICES:
            meaning += f" Choices: {_format_literal(choices)}"
        rows.append((f"`{prefix}{key}`", _format_default(field, choices), capitalise(meaning)))
    return format_table(["Key", "Default", "Meaning"], rows)


def _iter_choices(schema: dict[str, Any]) -> Iterator[str]:
    yield from schema.get("enum", [])
    for inner in [*schema.get("anyOf", []), *filter(None, [schema.get("items")])]:
        yield from _iter_choices(inner)


def _format_default(field: FieldInfo, choices: list[str]) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, [], {}) or isinstance(field.default, Section):
        return ""
    return "all" if field.default == choices else _format_literal(field.default)


def _format_literal(value: Any) -> str:
    match value:
        case [int(first), _, *_, int(last)] if value == list(range(first, last + 1)):
            return f"{first} to {last}"
        case list():
            return ", ".join(map(_format_literal, value))
        case bool():
            return f"`{str(value).lower()}`"
        case int() | float():
            return f"{value:g}"
    return f"`{getattr(value, 'name', value)}`"  # a setting goes by its name


if __name__ == "__main__":
    for path in (ROOT / page for page in PAGES):
        path.write_text(regenerate_page(path.read_text("utf-8")), "utf-8")
