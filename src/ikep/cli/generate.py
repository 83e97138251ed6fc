"""``ikep generate``"""

from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from ikep import limits
from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError, validate_choice
from ikep.files.validation import read_document, validate_model
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.populations import PRESETS, Population
from ikep.study.config.published_statistics import RegistrantTables


def main(parser: ArgumentParser, arguments: Sequence[str]) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the JSON file to write; kep_solver reads it")
    population = parser.add_mutually_exclusive_group()
    population.add_argument(
        "--preset",
        default="paper",
        help=f"the population: {', '.join(PRESETS)} (default: %(default)s)",
    )
    population.add_argument(
        "--registrants",
        type=Path,
        metavar="FILE",
        help="a programme's tables of who registers, with the keys of a config's 'registrants'",
    )
    add(
        "--acceptance",
        type=float,
        default=1,
        metavar="CHANCE",
        help="that a clinic takes a donor whom blood groups and antibodies allow (default: 1)",
    )
    add(
        "--pairs", type=int, default=2000, metavar="N", help="how many pairs (default: %(default)s)"
    )
    add(
        "--altruists",
        type=float,
        default=0,
        metavar="N",
        help="how many altruistic donors; a number below 1 is a share of the pairs",
    )
    add("--seed", type=int, default=1, metavar="N", help="decides the draws (default: %(default)s)")
    add("--pool", type=int, default=0, metavar="N", help="which pool of a study with this seed")
    options = parser.parse_args(arguments)
    if not 0 < options.acceptance <= 1:
        raise InputError(f"--acceptance must be above 0 and at most 1, not {options.acceptance:g}")
    if not 1 <= options.pairs <= limits.MAX_PAIRS:
        raise InputError(f"--pairs must be from 1 to {limits.MAX_PAIRS}, not {options.pairs}")
    altruists = options.altruists * (options.pairs if options.altruists < 1 else 1)
    if not 0 <= altruists <= limits.MAX_PAIRS or (options.altruists > 1 and altruists % 1):
        raise InputError(
            f"--altruists must be a share below 1, or a whole number up to {limits.MAX_PAIRS}, "
            f"not {options.altruists:g}"
        )
    if options.file.exists():
        raise InputError(f"{options.file}: exists already")
    groups = [(_load_population(options.preset, options.registrants), options.pairs)]
    spec = GeneratorSpec(
        options.seed, options.pool, groups, [round(altruists)], acceptance=[options.acceptance]
    )
    GeneratedPool(spec).write_json(options.file)


def _load_population(preset: str, registrants: Path | None) -> Population:
    if not registrants:
        return PRESETS[validate_choice("preset", preset, PRESETS)]
    tables = read_document(registrants, str(registrants))
    if isinstance(tables, dict) and list(tables) == ["registrants"]:  # as cut out of a config
        tables = tables["registrants"]
    diagnostics = DiagnosticCollector()
    population = validate_model(RegistrantTables, tables, str(registrants), diagnostics).build()
    diagnostics.log_warnings()
    return population
