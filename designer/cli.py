"""The command line. Each command imports what it needs, so that the others start quickly."""

import json
import math
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from designer.commands import terminal
from designer.commands.terminal import say
from designer.errors import InputError, quoted
from designer.results import publishing
from solver.monitor import Monitor

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
NOT_SOLVED, BAD_INPUT, INTERRUPTED = 1, 2, 130

File = Annotated[str, Argument(metavar="FILE", help="A design file, a problem file or an SDPA .dat-s file.")]
Reports = Annotated[str, Option(metavar="html,pdf|none", help="The reports to write.")]
Changes = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a value, as in plant.sprung_mass=350.")
]
TimeLimit = Annotated[float | None, Option(metavar="S", help="Stop after this many seconds, with the best so far.")]
Jobs = Annotated[int | None, Option(metavar="N", min=1, help="Processes to use; by default one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use the dask.distributed cluster at this address.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON instead of text.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        from designer import __version__

        say(f"designer {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Verified controllers and structures from a plain description. Start with: designer new"""


def _pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise InputError.at(option, "", f"{quoted(text)} is not KEY=VALUE; write, say, plant.sprung_mass=350")
        if key in pairs and option == "--vary":
            raise InputError.at(option, key, "it is varied twice; list all its values once")
        pairs[key] = value
    return pairs


def _changes(texts: list[str] | None) -> dict[str, Any]:
    from designer.files.toml import value_of

    return {key: value_of(text) for key, text in _pairs("--set", texts).items()}


def _monitor(time_limit: float | None) -> Monitor:
    from designer.running.supervisor import limited_to

    return limited_to(time_limit, "--time-limit")


@app.command()
def run(
    file: File,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write; by default <stem>-report.")] = None,
    report: Reports = "html,pdf",
    changes: Changes = None,
    time_limit: TimeLimit = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    again: Annotated[bool, Option("--watch", help="Solve again whenever the file or its data are saved.")] = False,
) -> None:
    """Solve a file, and write result.json with its reports."""
    formats = publishing.report_formats(report)

    def solve() -> int:
        watch = _monitor(time_limit)
        with terminal.stopped_by_ctrl_c(watch), terminal.progress() as show:
            from designer.readers.source import open_source
            from designer.results import record
            from designer.results.result import Result
            from designer.running import job
            from designer.running.workers import Workers, cores

            watch.listener = lambda text: show(text, 0)
            source = open_source(file).with_changes(_changes(changes))
            publishing.require_writable(folder)
            if formats and time_limit:
                publishing.prepare()
            watch.deadline = _monitor(time_limit).deadline  # the imports are not the user's time
            done = job.execute(source, Workers(jobs or cores(), scheduler))
            result = Result(record.record_of(done), done)
            watch.begin("writing")
            paths = result.save(folder, formats)
        for warning in done.warnings:
            say(f"warning: {warning}", error=True)
        say(record.as_json(result.to_dict()).rstrip() if as_json else f"{result!r}\nwrote {', '.join(map(str, paths))}")
        if watch.interrupted:
            raise typer.Exit(INTERRUPTED)
        return 0 if result.ok else NOT_SOLVED

    folder = out or Path(f"{Path(file).stem}-report")
    if again:
        from designer.commands.watching import on_every_save

        _monitor(time_limit)  # no edit to the file could mend a mistake in the options
        publishing.require_writable(folder)
        on_every_save(file, _changes(changes), folder / "result.json", solve)
    raise typer.Exit(solve())


@app.command()
def compare(
    results: Annotated[
        list[str], Argument(metavar="RESULT...", help="Each a result.json, or the folder that holds it.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="Where to write the reports.")] = Path("comparison"),
    report: Reports = "html,pdf",
) -> None:
    """Put results side by side: a table, and their responses overlaid."""
    from designer.commands.compare import compare_results

    say(compare_results(results, out, publishing.report_formats(report)))


@app.command(context_settings={"ignore_unknown_options": True})  # an expression may begin with a minus sign
def check(
    subject: Annotated[str, Argument(metavar="FILE|EXPR", help="A file, or with --in an expression or inequality.")],
    unknowns: Annotated[str | None, Option("--in", metavar="X,Y", help="The expression's unknowns.")] = None,
    symmetric: Annotated[str, Option(metavar="X,Y", help="The letters that are symmetric.")] = "",
    order: Annotated[str, Option(metavar="2,1", help="Border entries to eliminate first, from one.")] = "",
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Validate a file or an expression, and say where it is convex. Nothing is solved."""
    from designer.commands import check as checking

    if unknowns is None:
        if symmetric or order:
            raise InputError.at("--in", "", "name the expression's unknowns, as in --in X,Y")
        findings, text = checking.check_file(subject, _changes(changes))
    elif changes:
        raise InputError.at("--set", "", "it applies to files, and --in to expressions; give one of them")
    else:
        findings, text = checking.check_expression(subject, unknowns, symmetric, order)
    for warning in findings.get("warnings", ()):
        say(f"warning: {warning}", error=True)
    say(json.dumps(findings, indent=1) if as_json else text)


@app.command()
def new(example: Annotated[str | None, Argument(metavar="[EXAMPLE]", help="The example to write.")] = None) -> None:
    """List the examples, or write one into the current folder."""
    from designer.commands import examples

    if example is None:
        say("\n".join(f"{name:20}{title}" for name, title in examples.titles().items()))
        say("\nWrite one here with: designer new suspension")
    else:
        paths = examples.copy_example(example, Path())
        say(f"wrote {', '.join(map(str, paths))}\nnext: designer run {paths[0]}")


@app.command()
def sweep(
    file: File,
    vary: Annotated[
        list[str], Option(metavar="KEY=VALUES", help="V1,V2,... or LOW:HIGH:COUNT[:log]. Several make a grid.")
    ],
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write; by default <stem>-sweep.")] = None,
    report: Reports = "html,pdf",
    changes: Changes = None,
    time_limit: Annotated[float | None, Option(metavar="S", help="Stop each point after this many seconds.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Run once for each value, and write sweep.csv with the trade-off curve. Run it again to resume."""
    formats, watch = publishing.report_formats(report), _monitor(time_limit)
    watch.deadline = math.inf  # each point has its own
    with terminal.stopped_by_ctrl_c(watch):
        from designer.readers.source import open_source
        from designer.running.workers import Workers, cores
        from designer.sweep import grid, output, points, table

        source = open_source(file).with_changes(_changes(changes))
        wanted = grid.grid_of(_pairs("--vary", vary))
        folder = out or Path(f"{source.stem}-sweep")
        publishing.require_writable(folder, "sweep.csv")
        with terminal.progress(len(wanted)) as show:
            done = points.run_sweep(source, wanted, folder, Workers(jobs or cores(), scheduler), show, time_limit)
            paths = output.publish(done, folder, formats)
    for warning in done.warnings:
        say(f"warning: {warning}", error=True)
    say(f"{table.summary(done)}\nwrote {', '.join(map(str, paths))}")
    raise typer.Exit(INTERRUPTED if watch.interrupted else 0 if done.ok else NOT_SOLVED)


@app.command()
def export(
    result: Annotated[str, Argument(metavar="RESULT", help="A result.json, or the folder that holds it.")],
    to: Annotated[str, Option(metavar="mat|npz|c|fmu", help="The format.")],
    dt: Annotated[
        str | None, Option("--dt", "--sample-time", metavar="S", help='The sample time, as in 0.001 or "1 ms".')
    ] = None,
    method: Annotated[str, Option(metavar="tustin|zoh", help="How to sample a continuous controller.")] = "tustin",
    delay: Annotated[
        str | None, Option(metavar="S", help="Check the loop with this delay, from a sample to its output.")
    ] = None,
    precision: Annotated[str, Option(metavar="double|single", help="The arithmetic of the C code.")] = "double",
    out: Annotated[Path | None, Option(metavar="PATH", help="A file or folder; by default beside the result.")] = None,
    force: Annotated[bool, Option("--force", help="Replace a file that holds something else.")] = False,
) -> None:
    """Write the controller for other tools, and check it in the sampled loop."""
    from designer.export.command import Request, export_controller

    path, found = export_controller(result, Request(to, dt, delay, method, precision, out, force))
    for warning in found.warnings:
        say(f"warning: {warning}", error=True)
    say("\n".join([*found.notes, f"wrote {path}"]))


@app.command()
def schema(kind: Annotated[str, Argument(metavar="design|problem", help="The kind of file.")]) -> None:
    """Print the JSON Schema of a kind of file, for editors."""
    from designer.readers.schema import json_schema

    if kind not in ("design", "problem"):
        raise InputError.at("", "", f"there is no schema for {quoted(kind)}; choose design or problem")
    say(json.dumps(json_schema(kind), indent=1))


def main() -> None:
    try:
        app(prog_name="designer")
    except InputError as error:
        terminal.complain(error)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
