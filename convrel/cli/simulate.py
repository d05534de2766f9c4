"""``convrel simulate``."""

from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.running import RunFlags, with_run_flags
from convrel.cli.study import study
from convrel.model.choices import SamplerName
from convrel.model.system import System
from convrel.montecarlo.samplers.methods import METHODS
from convrel.results.result import Result


@with_run_flags
@study()
def command(
    system: System,
    method: Annotated[
        options.Word,
        typer.Option(help=f"{', '.join(METHODS)}.", autocompletion=options.words_of(SamplerName)),
    ] = "sequential",
    cross_entropy: Annotated[
        bool | None,
        typer.Option(
            "--cross-entropy/--no-cross-entropy",
            help="Importance sampling; by default, where loss of load is rare.",
        ),
    ] = None,
    control_variate: Annotated[
        bool | None,
        typer.Option(
            "--control-variate/--no-control-variate",
            help="Lean on the exact risk of one node: for a network, or for storage in one node.",
        ),
    ] = None,
    years: options.Years = None,
    samples: Annotated[
        int | None, typer.Option(help="States, or passes of the timeline, to draw.")
    ] = None,
    well_being: options.WellBeing = None,
    by: options.By = None,
    rho: Annotated[float | None, typer.Option(help="Cross-entropy: elite fraction, 0.1.")] = None,
    alpha: Annotated[float | None, typer.Option(help="Cross-entropy: smoothing, 0.99.")] = None,
    phi: Annotated[
        float | None, typer.Option(help="Cross-entropy: leave out low loads, with a bias; 0.")
    ] = None,
    ce_samples: Annotated[
        int | None, typer.Option(help="Cross-entropy: states at each level, 10000.")
    ] = None,
    *,
    run: RunFlags,
) -> Result:
    """The risk indices of a case by Monte Carlo, with their standard errors."""
    # Imported here so that listing the commands does not load the compiler.
    from convrel.studies.simulate import simulate

    with run.with_progress() as keywords:
        return simulate(
            system,
            method=method,
            cross_entropy=cross_entropy,
            control_variate=control_variate,
            years=years,
            samples=samples,
            **keywords,
            well_being=well_being,
            by=by,
            rho=rho,
            alpha=alpha,
            phi=phi,
            ce_samples=ce_samples,
        )
