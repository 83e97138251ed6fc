"""Specifications of a study's pools. Each consists of plain values, and can be passed to a job."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ikep.diagnostics import DiagnosticCollector
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.parse_options import ParseOptions
from ikep.pools.patients.reader import CountryFile
from ikep.pools.patients.resampling import CaseMix, ResamplingSpec
from ikep.pools.pool import Pool
from ikep.pools.reader import read_country_sheet, read_pool_files


class PoolFile(NamedTuple):
    path: str  # no Path, whose pickle differs between Pythons
    parse_options: ParseOptions
    sheet: str = ""  # that has its pairs' blood groups and PRA


PoolSource = GeneratorSpec | ResamplingSpec | PoolFile


def resize_source(
    source: GeneratorSpec | ResamplingSpec, pairs: Sequence[int], altruists: Sequence[int]
) -> GeneratorSpec | ResamplingSpec:
    """Return ``source`` with these numbers of ``pairs`` and ``altruists`` for its countries."""
    if isinstance(source, GeneratorSpec):
        groups = [(group, count) for (group, _), count in zip(source.groups, pairs, strict=True)]
        return source._replace(groups=groups, altruists=altruists)
    quotas = zip(source.quotas, pairs, altruists, strict=True)
    return source._replace(
        quotas=[
            quota._replace(pairs=pair_count, altruists=altruist_count)
            for quota, pair_count, altruist_count in quotas
        ]
    )


def build_pool(source: PoolSource, diagnostics: DiagnosticCollector | None = None) -> Pool:
    """Generate, read or resample the pool that ``source`` specifies."""
    if isinstance(source, GeneratorSpec):
        return GeneratedPool(source).build_pool()
    if isinstance(source, ResamplingSpec):
        return CaseMix(source.quotas, source.parse_options, diagnostics).sample_pool(source)
    diagnostics = diagnostics or DiagnosticCollector()
    files = [CountryFile(Path(source.path))]
    pool, _ = read_pool_files(files, source.parse_options, diagnostics, allow_empty=False)
    if not source.sheet:
        return pool
    sheet = read_country_sheet(Path(source.sheet), source.parse_options, diagnostics)
    # A study identifies people by their vertex, and stores its pools as plain arrays.
    return replace(
        sheet.annotate_pool(pool, diagnostics), vertex_person_ids=(), donor_person_ids=()
    )
