"""The report on a design: its verdict first, then its responses, then how it was found."""

from pathlib import Path

import numpy as np

from designer.analysis.histories import compared
from designer.results.content import actuator, hardware, histories, loops, method, requirements, responses, structure
from designer.results.content.common import NO_TIME, provenance, report
from designer.results.content.controller import controller_blocks, has_margins
from designer.results.content.robustness import robustness_blocks
from designer.results.plain import Record
from designer.results.standings import standings
from designer.running.job import DesignRun
from designer.synthesis.baseline import baseline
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
            sections = [*_findings(run, record), *method.sections(run, record)]
    sections.append(provenance(run.source, run.warnings))
    return report(record, f"{design.model} · {structure_words} · {Path(run.source.name).name}", sections)


def _findings(run: DesignRun, record: Record) -> list[Section]:
    design, outcome, verified = run.design, run.outcome, run.verdict.verified
    goals = standings(design, verified, run.passive)
    verdict = Section("Goals", requirements.blocks(design, run.verdict, goals))
    if verified is None:
        return [verdict, Section("Plant", structure.parameter_blocks(design, design.plant.parameters))]
    systems, weighted, notes = *(compared(design, verified.candidate, flag) for flag in (False, True)), []
    if not design.controlled and not design.tuned:
        del systems["designed"], weighted["designed"]
    if (regulator := baseline(design)) is not None:
        systems["LQR"] = weighted["LQR"] = regulator.loop
        notes.append(Paragraph(f"“Passive” is the nominal plant without control. “LQR” is {regulator.description}."))
    frequency = [*notes, *responses.bode(design, weighted, list(systems.values())), responses.variances(goals)]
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
    return [
        verdict,
        Section("Controller", [*controller_blocks(design, verified, record), *hardware.orders(design, record)]),
        Section("Stress test", hardware.stress(design, verified)),
        *[plant] * bool(design.tuned),
        Section("Uncertainty", requirements.uncertainty(design, verified)),
        Section("Unmodelled dynamics", robustness_blocks(design, verified, record)),
        Section("Actuator", actuator.blocks(design, run.practice)),
        Section("The loop", [*loop, *loops.step_envelopes(design, verified)]),
        Section("Frequency response", frequency),
        Section(
            "Time response",
            [*histories.steps(design, verified.candidate, systems), *histories.simulations(design, run.histories)],
        ),
        Section("Poles and modes", [responses.poles(design, systems), *structure.modes(design, systems)]),
        *[plant] * (not design.tuned),
    ]
