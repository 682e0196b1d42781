"""The `metaopt bench` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from metaopt._base.errors import InputError, unknown_name


def bench(
    suite: Annotated[
        str, Argument(help="dissertation, bbob, cec2014, engineering or a plugin's suite.")
    ],
    solver: Annotated[
        list[str] | None,
        Option(
            "--solver",
            "-s",
            help="A method or a peer; repeat it to compare. Options follow a colon, as in "
            "meta-classic:selection=random. 'peers' stands for the peers that suit large budgets.",
            show_default="meta",
        ),
    ] = None,
    functions: Annotated[
        str | None, Option(help="Function numbers, as in 1-5,8.", show_default="all")
    ] = None,
    dims: Annotated[
        str | None, Option(help="Dimensions, as in 2,5,20.", show_default="the suite's")
    ] = None,
    instances: Annotated[str, Option(help="Instances: shifted copies of each function.")] = "1-5",
    seeds: Annotated[str, Option(help="Seeds; each is one run on every instance.")] = "0",
    budgets: Annotated[
        str,
        Option(
            help="Evaluations, as in 1e3; 20n is 20 for each variable, and 20r is 20 rounds. "
            "Each budget is its own run."
        ),
    ] = "1e4",
    out: Annotated[Path, Option(help="The folder to write to and resume from.")] = Path("bench"),
    workers: Annotated[
        int | None, Option(min=1, max=1024, help="Processes.", show_default="one for each core")
    ] = None,
    redo: Annotated[
        list[str] | None, Option(help="Run this solver again, replacing its stored runs.")
    ] = None,
    by_function: Annotated[
        bool, Option("--by-function", help="Also print a row for each function.")
    ] = False,
    batch: Annotated[
        str, Option(help="Points in a round, as in 8,16. A part-filled round is charged in full.")
    ] = "1",
    noise: Annotated[
        str,
        Option(
            help="The standard deviation of simulated noise: 1 is added, and 10% multiplies. "
            "The true cost of each solver's answer is then scored."
        ),
    ] = "0",
) -> None:
    """Compare solvers on a suite of test functions."""
    from loky import cpu_count

    from metaopt._bench.campaign import complete, plan, read_budgets, read_noises, whole_numbers
    from metaopt._bench.report import report
    from metaopt._bench.trials import offers
    from metaopt._plugins.specs import Peer, Suite

    suites = offers(Suite)
    if suite not in suites:
        raise unknown_name("suite", suite, suites)
    chosen = suites[suite]
    peers = [name for name, peer in offers(Peer).items() if not peer.specialist]
    groups = [peers if name == "peers" else [name] for name in solver or ["meta"]]
    solvers = list(dict.fromkeys(name for group in groups for name in group))
    for name in redo or []:
        if name not in solvers:
            raise unknown_name("solver to redo:", name, solvers)
    contests = plan(
        chosen,
        solvers,
        list(chosen.functions) if functions is None else whole_numbers("--functions", functions, 0),
        [None] if dims is None else whole_numbers("--dims", dims, 1),
        whole_numbers("--instances", instances, 0),
        whole_numbers("--seeds", seeds, 0),
        read_budgets(budgets),
        whole_numbers("--batch", batch, 1),
        read_noises(noise),
    )
    try:
        out.mkdir(parents=True, exist_ok=True)
        scores = complete(contests, out / f"{suite}-runs.csv", workers or cpu_count(), redo or [])
        report(chosen, contests, scores, out, by_function)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"--out: cannot write {error.filename or out}: {error.strerror}") from None
