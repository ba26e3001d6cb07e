"""The report on a design: a first page that answers alone, then the details, and how it was found in an appendix."""

from pathlib import Path

import numpy as np

from designer.analysis.histories import compared
from designer.results.content import (
    actuator,
    choices,
    hardware,
    height,
    histories,
    loops,
    method,
    overview,
    requirements,
    responses,
    sketch,
    structure,
)
from designer.results.content.common import NO_TIME, in_handy_units, provenance, report
from designer.results.content.controller import controller_blocks, has_margins, matrices
from designer.results.content.robustness import robustness_blocks
from designer.results.plain import Record
from designer.results.standings import standings
from designer.running.job import DesignRun
from designer.synthesis.baseline import baseline
from plants.exact import rational
from reports.content import Paragraph, Report, Section
from solver.threads import one_thread


def design_report(run: DesignRun, record: Record, brief: bool = False) -> Report:
    """A `brief` one computes nothing."""
    design = run.design
    structure_words = design.controller.kind.replace("-", " ") if design.controlled else "no controller"
    if brief:
        goals = standings(design, run.verdict.verified, run.passive)
        sections = [Section("Goals", [*requirements.blocks(design, run.verdict, goals), Paragraph(NO_TIME)])]
    else:
        with one_thread(), np.errstate(all="ignore"):
            sections = [*in_handy_units(_findings(run, record)), *method.sections(run, record)]
    sections.append(provenance(run.source, run.warnings))
    analysed = not design.freedoms and run.verdict.verified is not None and run.verdict.verified.finite
    return report(record, f"{design.model} · {structure_words} · {Path(run.source.name).name}", sections, analysed)


def _findings(run: DesignRun, record: Record) -> list[Section]:
    design, outcome, verified = run.design, run.outcome, run.verdict.verified
    goals = standings(design, verified, run.passive)
    verdict = Section("Goals", requirements.blocks(design, run.verdict, goals))
    if verified is None:
        plant = Section("Plant", structure.parameter_blocks(design, design.plant.parameters))
        return [Section("In brief", [overview.facts(run, record)]), verdict, plant]
    systems, weighted = (compared(design, verified.candidate, flag) for flag in (False, True))
    if not design.controlled and not design.tuned:
        del systems["designed"], weighted["designed"]
    regulator = baseline(design, rational(systems["designed"])) if design.controlled and verified.stable else None
    if regulator is not None:
        systems["LQR"] = weighted["LQR"] = regulator.loop
    loop = loops.against_weights(design, verified) if design.controlled and verified.stable else []
    if has_margins(design, verified) and design.controller.has_sensors:
        loop += loops.open_loops(design, verified)
    plant = Section(
        "Structure" if design.tuned else "Plant",
        [
            *structure.parameter_blocks(design, verified.candidate.parameters),
            *structure.control_effort(design, outcome),
        ],
    )
    bare = {label: responses.without_filters(design, system) for label, system in systems.items()}
    stress = hardware.stressed(design, verified)
    return [
        Section("In brief", [overview.facts(run, record, stress)]),
        verdict,
        Section("Each component", [requirements.components(design, goals)]),
        Section("Layout", [*sketch.sketch(design, verified.candidate.parameters), *choices.placement(record)]),
        Section("Models", choices.models(record)),
        Section("Controller", [*controller_blocks(design, verified, record), *hardware.orders(design, record)]),
        *[plant] * bool(design.tuned),
        Section("Stress test", hardware.stress(design, verified, stress)),
        Section("Uncertainty", requirements.uncertainty(design, verified)),
        Section("Unmodelled dynamics", robustness_blocks(design, verified, record)),
        Section("Actuator", actuator.blocks(design, run.practice)),
        Section("The loop", [*loop, *loops.step_envelopes(design, verified)]),
        Section("Up the height", height.up_the_height(design, systems, run.histories)),
        Section("Beside an LQR", responses.beside_regulator(design, systems, regulator)),
        Section("Frequency response", responses.bode(design, weighted, list(systems.values()))),
        Section(
            "Time response",
            [*histories.steps(design, verified.candidate, systems), *histories.simulations(design, run.histories)],
        ),
        Section("Poles and modes", [responses.poles(design, bare), *structure.modes(design, bare)]),
        *[plant] * (not design.tuned),
        Section("The controller's matrices", matrices(design, verified, record), appendix=True),
    ]
