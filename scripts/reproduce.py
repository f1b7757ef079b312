"""Runs every published case and every record, and prints published against measured.

Results files are kept in the work folder, so a run that is stopped goes on where it was. With
--write, the table and the figures go into docs/results.md.
"""

import sys
from pathlib import Path

import click
from cases import CASES, ROOT, Lab

MARKER = "<!-- Everything below is written by scripts/reproduce.py --write. -->"
FIGURES = {
    "rc-ber": ("ber", {"thesis": "The thesis's codes", "rc-design": "lgsim's codes"}),
    "rc-gap": (
        "gap",
        {"thesis": "The thesis's system", "rc-design": "lgsim's codes", "rc-record": "Record"},
    ),
    "pas-ber": ("ber", {"bicm": "BICM", "pas": "PAS"}),
}


def write_page(lab: Lab, lines: list[str]) -> None:
    page = ROOT / "docs" / "results.md"
    for name, (kind, files) in FIGURES.items():
        sources = [lab.folder / f"{file}.h5" for file in files]
        lab.lgsim(
            "plot",
            *sources,
            "-k",
            kind,
            "-o",
            ROOT / "docs" / "figures" / f"{name}.png",
            *(f"--label={x}" for x in files.values()),
        )
    page.write_text("\n".join([page.read_text().partition(MARKER)[0] + MARKER, *lines, ""]))


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
@click.option(
    "--folder", type=click.Path(path_type=Path), default=ROOT / "results", help="The work folder."
)
@click.option(
    "--samples",
    type=click.Path(path_type=Path),
    envvar="LGSIM_SAMPLES",
    default=ROOT.parent / "shared" / "samples",
    help="Third-party matrices and measurements.",
)
@click.option("--jobs", type=int, help="Threads.")
@click.option("--write", is_flag=True, help="Rewrite docs/results.md; takes all cases.")
def main(
    names: tuple[str, ...], folder: Path, samples: Path, jobs: int | None, write: bool
) -> None:
    if write and (names or not samples.is_dir()):
        raise click.UsageError("--write needs all cases, and the samples")
    folder.mkdir(parents=True, exist_ok=True)
    lab, lines, failed = Lab(folder, samples.absolute(), (f"--jobs={jobs}",) if jobs else ()), [], 0

    def say(line: str) -> None:
        lines.append(line)
        print(line, flush=True)

    for name in names or CASES:
        say(f"\n### {CASES[name].__doc__}\n")
        if "needs the samples" in CASES[name].__doc__ and not samples.is_dir():
            say(f"Skipped: there is no {samples}.")
            continue
        say("| what | published, or target | measured | |\n| --- | --- | --- | --- |")
        for row in CASES[name](lab):
            say(
                f"| {row.what} | {row.published} | {row.measured} | "
                f"{'pass' if row.passed else '**fail**'} |"
            )
            failed += not row.passed
    if write:
        write_page(lab, lines)
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
