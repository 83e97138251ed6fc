"""A live programme whose countries each send a sheet of patients, run through the CLI."""

from pathlib import Path

from round_fixtures import get_error_codes, read_rows

HEADER = "recipient,recipient_blood_group,antibodies,donor,donor_blood_group,donor_hla\n"
# Each country's recipients and donors. Czechia's pairs can swap with any of the others'.
GROUPS = {"Austria": "BA", "Hungary": "BA", "Czechia": "AB"}


class Coordinator:
    """Runs each round after the latest directory, and verifies every directory."""

    def __init__(self, write, command):
        self.write, self.command = write, command
        self.error_codes = []  # of the last command that failed
        self.directories, self.output, self.via_lists = [], "", False

    def match(self, *options, exclude=None, **sheets):
        """Run a round on ``sheets``, as in Austria="A1/D1 A2/D2,D3"; return its arcs or error."""
        out = f"{1 + sum(name.isdigit() for name in self.directories)}"
        files = [
            f"{c}={self.write(f'{c}.csv', _format_sheet(c, pairs))}" for c, pairs in sheets.items()
        ]
        shared = [f"--after={latest}" for latest in self.directories[-1:]]
        if exclude:
            shared.append(f"--exclude={self.write('exclude.csv', exclude)}")
        if self.via_lists:
            assert self.command("crossmatch", *files, "--out=lists", "--overwrite")[0] == 0
            files, shared = ["lists/arcs.csv"], [*shared, "--countries=lists/countries.csv"]
        self.verify_arguments = "verify", out, *(f"--pool={file}" for file in files), *shared
        return self._run_command(out, "match", *files, *shared, *options)

    def settle(self, number, late=False, retract=(), **sheets):
        """Settle round ``number``, with the content of each option's sheet in ``sheets``."""
        out = f"s{len(self.directories)}"
        flags = [f"--{name}={self.write(f'{name}.csv', text)}" for name, text in sheets.items()]
        flags += [f"--retract={pair_id}" for pair_id in retract]
        after = [f"--after={self.directories[-1]}"] if late else []
        self.verify_arguments = "verify", out, f"--round={number}", *after
        return self._run_command(out, "settle", number, *flags, *after)

    def verify(self):
        code, output, errors = self.command(*self.verify_arguments)
        assert code == 0, output + errors
        code, output, errors = self.command("ledger", *self.directories)
        assert (code, "WARNING" in output) == (0, False), output + errors

    @property
    def page(self):
        latest = [name for name in self.directories if name.isdigit()][-1]
        return Path(latest, "round.html").read_text("utf-8")

    def _run_command(self, out, *arguments):
        code, self.output, errors = self.command(*arguments, f"--out={out}")
        if code:
            assert (code, Path(out).exists()) == (2, False)
            self.error_codes = get_error_codes(*arguments, f"--out={out}")
            assert errors.count("\n") == len(self.error_codes)
            return errors
        self.directories.append(out)
        self.verify()
        rows = read_rows(f"{out}/transplants.csv")
        return " ".join(sorted(f"{row['donor']}>{row['to']}" for row in rows))


def _format_sheet(country, pairs):
    if "\n" in pairs:
        return pairs
    recipient_group, donor_group = GROUPS[country]
    rows = []
    for recipient, donors in (pair.split("/") for pair in pairs.split()):
        start = f"{recipient},{recipient_group},-" if recipient else "altruist,,"
        rows += [f"{start},{donor},{donor_group},A1\n" for donor in donors.split(",") if donor]
        if not donors:
            rows.append(f"{start},,,\n")
    return HEADER + "".join(rows)
