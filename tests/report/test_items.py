"""Figures, tables and pages of unusual studies, made without Snakemake."""

import shutil
import subprocess

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from report_helpers import (
    build_data,
    compute_paired_interval,
    extract_text,
    read_table,
    render_all_pages,
)
from scipy import stats
from studies import build_report

from ikep.errors import InputError
from ikep.report.figure_fitting import fit_figure
from ikep.report.figure_writer import draw_figures
from ikep.report.registry import list_items
from ikep.report.style import apply_style
from ikep.report.table_writer import write_items
from ikep.study.config.figures import FigureOptions
from ikep.study.jobs.parquet_records import read_records
from ikep.study.results.store import read_csv

NAMES = ["NA", "=1+1", "<script>alert(1)</script>", r"$\frac{x$ & 5% _#", "[Česko] ../a", "Ελλάδα"]
AWKWARD = {
    "pools": {"count": 3},
    "programme": {"rounds": 3},
    "settings": [{"name": "../<b>{x}", "countries": dict.fromkeys(NAMES, 40)}],
    "concepts": ["tau"],
    "scenarios": ["arbitrary", "lexmin+c"],
}
TWO_COUNTRIES = {"name": "n", "countries": {"A": 40, "B": 40}}
requires_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="needs pdflatex and pdftotext",
)


def compile_latex(file, directory):
    """Return the text of the PDF."""
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", file]
    subprocess.run(command, cwd=directory, check=True, capture_output=True)
    return subprocess.check_output(["pdftotext", directory / f"{file.stem}.pdf", "-"], text=True)


def read_rounds(directory):
    return pd.concat(map(read_records, directory.rglob("*.rounds.parquet")))


def compute_interval(values):
    return [values.mean(), *stats.ttest_1samp(values, 0).confidence_interval()]


def select_row(table, query, columns=("difference", "ci_low", "ci_high")):
    return pytest.approx(table.query(query)[list(columns)].squeeze().tolist(), rel=1e-5)


def test_country_names_stay_text(tmp_path):
    data, report = build_report(tmp_path, **AWKWARD)
    assert data.results.countries.country.unique().tolist() == NAMES
    assert all(name in extract_text(report) for name in NAMES)
    pages = render_all_pages(data, tmp_path)
    assert len(pages) == 2 + len(NAMES)
    for name, page in pages.items():
        assert "<script>" not in page
        assert "<b>" not in page
        assert (tmp_path / name).parent in (tmp_path, tmp_path / "briefs")
    for file in tmp_path.rglob("*.csv"):
        cells = pd.read_csv(file, dtype=str, keep_default_na=False, header=None).stack()
        assert not cells.str.startswith("=").any()


def test_outdated_items_are_removed_and_a_users_copies_kept(tmp_path):
    data, _ = build_report(tmp_path, **AWKWARD | {"settings": TWO_COUNTRIES})
    directories, expected = [tmp_path / "figures", tmp_path / "tables"], set()
    for directory in directories:
        files = list(directory.iterdir())
        expected |= set(directory.glob("countries_flows_n.*"))
        expected |= {shutil.copy(file, file.with_stem(f"{file.stem}_final")) for file in files}
        (directory / ".0123abcd.partial.pdf").touch()
        (directory / "drafts.pdf").mkdir()
        expected.add(directory / "drafts.pdf")
    items = [item for item in list_items(data.study) if item.name == "countries_flows_n"]
    write_items(data, items, tmp_path)
    assert {file for directory in directories for file in directory.iterdir()} == expected


def test_figure_is_redrawn_only_if_its_csv_file_changes(tmp_path):
    data, _ = build_report(tmp_path, **AWKWARD | {"settings": TWO_COUNTRIES})
    items, directory = [item for item in list_items(data.study) if item.plot], tmp_path / "figures"
    assert draw_figures(items, directory, data.study.config.figures) == []
    file = directory / "countries_flows_n.csv"
    before = file.with_suffix(".pdf").read_bytes()
    pd.read_csv(file).assign(mean=1.0).to_csv(file, index=False)
    assert draw_figures(items, directory, data.study.config.figures) == [file.stem]
    assert file.with_suffix(".pdf").read_bytes() != before


@pytest.mark.parametrize(
    "values",
    [
        {
            "pools": {"count": 2, "pairs": 200},
            "settings": {"name": "a", "n_countries": [3, 4]},
            "concepts": ["shapley", "nucleolus", "contribution", "banzhaf*"],
            "scenarios": ["arbitrary", "d1", "d1+c", "lexmin", "lexmin+c"],
        },
        {
            "settings": {
                "name": "a setting with a long name",
                "countries": {"United Kingdom": 60, "Bosnia and Herzegovina": 30, "Spain": 40},
                "questions": ["withholding", "partners"],
            },
            "scenarios": ["best", "lexmin+c"],
            "uncertain": {"programme.crossmatch_failure": [0.1, 0.3]},
        },
    ],
)
def test_no_text_is_clipped_at_column_width(values, tmp_path):
    data = build_data(tmp_path, **values)
    clipped = []
    for item in (item for item in list_items(data.study) if item.plot):
        with apply_style(FigureOptions(width_inches=3.3)):
            figure = item.plot(read_csv(tmp_path / "figures" / f"{item.name}.csv"))
            fit_figure(figure)
            figure.draw_without_rendering()
            extent = figure.get_tightbbox()
            assert figure.get_figwidth() == 3.3
            if not all(figure.bbox_inches.padded(0.01).contains(*p) for p in extent.corners()):
                clipped.append(item.name)
    assert clipped == []


@requires_latex
def test_names_come_out_of_latex_as_they_went_in(tmp_path):
    build_report(tmp_path, has_figures=False, **AWKWARD)
    texts = {file.name: compile_latex(file, tmp_path) for file in tmp_path.glob("tables/*.tex")}
    (text,) = (text for name, text in texts.items() if name.startswith("countries_transplants"))
    assert all(name in text for name in [*NAMES[:3], r"$\frac{x$ & 5%", "[U+0395]"])


@requires_latex
@pytest.mark.parametrize("layout", ["onecolumn", "twocolumn"])
def test_every_table_can_be_input_with_its_label(layout, tmp_path):
    build_data(tmp_path, settings={"name": "n", "countries": dict.fromkeys("ABCDEF", 40)})
    names = [file.stem for file in tmp_path.glob("tables/*.tex")]
    inputs = "".join(f"\\input{{tables/{name}.tex}}\\clearpage\n" for name in names)
    preamble = rf"\documentclass[{layout}]{{article}}\usepackage{{array,booktabs,longtable}}"
    (file := tmp_path / "paper.tex").write_text(
        rf"{preamble}\begin{{document}}{inputs}Conclusion\end{{document}}"
    )
    text = compile_latex(file, tmp_path)
    assert f"Table {len(names)}:" in text
    assert "Conclusion" in text
    labels = file.with_suffix(".aux").read_text()
    assert all(f"{{tab:{name}}}" in labels for name in names)


def test_country_tables_follow_from_the_stored_rounds(tmp_path):
    # C's pairs are easy to match domestically, and the arbitrary matching serves them last.
    countries = {"A": 90, "B": 25, "C": {"pairs": 60, "population": "saidman"}}
    values = {"pools": {"count": 8}, "settings": {"name": "n", "countries": countries}}
    build_data(tmp_path, **AWKWARD | values, tie_breaks={"arbitrary": "country-order"})
    rounds, query = read_rounds(tmp_path), "country == 'C' and scenario == 'arbitrary'"
    pools = rounds.query(query).groupby("pool")
    gains = pools.transplants.sum() - pools.transplants_alone.sum()
    transplants = read_table(tmp_path, "countries_transplants_n")
    assert compute_paired_interval(gains) == select_row(transplants, query)
    columns = "mean", "low", "high"
    losses = stats.binomtest((gains < 0).sum(), 8)
    assert 0 < losses.k < 8
    expected = [100 * value for value in (losses.statistic, *losses.proportion_ci())]
    assert expected == select_row(read_table(tmp_path, "countries_worse_off_n"), query, columns)
    query = "country == 'C' and round == 2 and scenario == 'lexmin+c'"
    credits = rounds.query(query).credit
    table = read_table(tmp_path, "countries_credits_n")
    assert compute_interval(credits) == select_row(table, query, columns)


def test_case_mix_is_beside_the_given_shares(tmp_path):
    groups = {"O": 0.55, "A": 0.3, "B": 0.12, "AB": 0.03}
    countries = {
        "old": {"pairs": 900, "population": {"blood_groups": groups, "pra": {0.05: 1}}},
        "new": {"pairs": 900, "registrants": {"blood_groups": groups, "pra": {"0-9": 1}}},
    }
    build_data(tmp_path, settings={"name": "n", "countries": countries})
    mix = read_table(tmp_path, "countries_case_mix_n").set_index(["country", "group"])
    assert mix.loc[("new", "O"), "mean"] == pytest.approx(55, abs=2)
    assert mix.loc[("old", "O"), "mean"] > 65
    assert mix.given[[("old", "O"), ("new", "O"), ("new", "pra-0-9")]].tolist() == [55, 55, 100]


@pytest.mark.parametrize(
    ("values", "present", "absent"),
    [
        ({"concepts": "tau", "scenarios": "arbitrary"}, "Table 6 of", "Table 3 of"),
        (
            {"concepts": "banzhaf*", "scenarios": "d1+c", "programme": {"rounds": 1}},
            "Figure 3 of",
            "Figure 6 of",
        ),
        (
            {
                "concepts": "benefit",
                "scenarios": "lexmin",
                "settings": {"name": "a", "n_countries": 30},
            },
            "30 countries",
            "Table 4 of",
        ),
        (
            {
                "concepts": "tau",
                "scenarios": ["d1+c", "lexmin+c"],
                "tie_breaks": {"d1": ["random", "country-order"]},
            },
            "figures/tie_break_sensitivity_a.pdf",
            "Figure 5 of",
        ),
        (
            {"concepts": "tau", "settings": {"name": "a", "countries": {"A": 1, "B": 0}}},
            "would have 0",
            "Figure 1 of",
        ),
    ],
)
def test_smaller_study_gets_the_items_that_it_supports(values, present, absent, tmp_path):
    small = {"pools": {"count": 1, "pairs": 200}, "settings": {"name": "a", "n_countries": 3}}
    _, page = build_report(tmp_path, **small | values)
    assert present in page
    assert absent not in page
    assert " nan" not in page


def test_27_countries_get_their_briefs(tmp_path):
    setting = {"name": "n", "countries": {f"Country {index}": 12 for index in range(27)}}
    data, _ = build_report(tmp_path, **AWKWARD | {"settings": setting, "concepts": "benefit"})
    pages = render_all_pages(data, tmp_path)
    assert len(pages) == 29
    assert not any("nan" in extract_text(page).split() for page in pages.values())


def test_settings_with_the_same_countries_have_paired_differences(tmp_path):
    countries = {"A": 70, NAMES[2]: {"pairs": 50, "max_chain": 0}}
    exchanges = {"max_cycle": 3, "max_chain": 2}
    data, page = build_report(
        tmp_path,
        pools={"count": 4, "preset": "uk2022", "altruists": 0.1},
        programme={"rounds": 3, "crossmatch_failure": 0.2},
        settings=[
            {"name": "_today", "countries": countries},
            {"name": "longer", "countries": countries, "exchanges": exchanges},
        ],
        concepts=["benefit"],
        scenarios=["lexmin+c"],
    )
    rounds = read_rounds(tmp_path).query("country == 'A'")
    totals = rounds.groupby(["setting", "pool"]).transplants.sum()
    query = "country == 'A' and setting == 'longer' and baseline == 'first-setting'"
    expected = compute_paired_interval(totals["longer"] - totals["_today"])
    assert expected == select_row(read_table(tmp_path, "compared_options"), query)
    assert 'id="figure-compared_options"' in page
    assert "<script>" not in page
    lengths = read_table(tmp_path, "exchange_lengths_longer").set_index("measure")
    performed = data.results.runs.query("setting == 'longer'").transplants.mean()
    assert lengths["mean"].filter(regex="cycle|chain").sum() == pytest.approx(performed)


def test_patient_groups_that_a_file_lacks_are_omitted(tmp_path):
    (tmp_path / "arcs.csv").write_text("from,to\n1,2\n2,1\n3,4\n4,3\n")
    setting = {"name": "n", "countries": {"A": 2, "B": 2}}
    build_data(tmp_path, pools={"files": str(tmp_path / "arcs.csv")}, settings=setting)
    assert set(read_table(tmp_path, "countries_patients_n").group) == {"all"}


def test_study_with_longer_exchanges_is_not_compared_with_the_paper(tmp_path):
    longer = {"name": "b", "n_countries": [3, 4], "exchanges": {"max_cycle": "unbounded"}}
    _, page = build_report(
        tmp_path,
        pools={"count": 2, "pairs": 120},
        settings=[{"name": "a", "n_countries": [3, 4]}, longer],
        concepts=["shapley", "benefit"],
        scenarios=["d1+c", "lexmin+c"],
    )
    words = extract_text(page).split()
    assert "paper" not in words
    assert "nan" not in words
    assert 'id="figure-compared_settings"' in page[: page.index("Contents")]


def test_records_of_another_format_version_or_with_a_flipped_bit_are_refused(tmp_path):
    build_data(tmp_path, **AWKWARD)
    file = next(tmp_path.rglob("*.runs.parquet"))
    table, content = pd.read_parquet(file), bytearray(file.read_bytes())
    content[content.index(b"../<b>")] ^= 1
    file.write_bytes(content)
    with pytest.raises(InputError, match=r"runs\.parquet: is cut off or damaged"):
        read_records(file)
    pq.write_table(pa.table(table).replace_schema_metadata({"ikep_format_version": "2"}), file)
    with pytest.raises(InputError, match="has format version 2"):
        read_records(file)


def test_counterfactuals_are_paired_by_pool_and_keep_names_as_text(tmp_path):
    countries = dict(zip([*NAMES[:3], "A + B"], [70, 50, 30, 20], strict=True))
    setting = {"name": "n", "countries": countries, "questions": ["withholding", "partners"]}
    data, page = build_report(tmp_path, **AWKWARD | {"settings": setting})
    assert "<script>" not in page
    query = "scenario == 'lexmin+c' and country == 'NA'"
    rows, groups = data.results.withholding.query(query), data.results.partners.query(query)
    table = read_table(tmp_path, "staying_withholding_n")
    expected = compute_paired_interval(rows.own - rows.own_if_open)
    assert expected == select_row(table, f"{query} and counterfactual == 'NA'")
    names = [" + ".join([*countries][:size]) for size in (4, 3)]
    whole, smaller = (groups.transplants[groups.group == name].to_numpy() for name in names)
    table = read_table(tmp_path, "staying_partners_n")
    query += f" and counterfactual == {names[1]!r}"
    assert compute_paired_interval(smaller - whole) == select_row(table, query)
