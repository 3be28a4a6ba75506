"""What distinct findings and the multiscale test add to a default run with planted causes."""

from functools import partial

from benchmarks import contenders, data
from benchmarks.measuring import in_turn, plain_session


def main() -> None:
    run = partial(contenders.written, plain_session(), data.table("planted", 20_000_000))
    runs = {
        "no findings": partial(run, candidates=0),
        "default": run,
        "multiscale": partial(run, test="multiscale"),
    }
    run()
    without, default, multiscale = in_turn(runs, dict.fromkeys(runs, 3)).values()
    found = default.value.findings()
    print(
        f"Findings: {default.median / without.median:.2f}× (bound 1.25), for "
        f"{list(found.by + ' = ' + found.subpopulation)} among {default.value.run.flagged} flags. "
        f"Multiscale: {multiscale.median / default.median:.2f}× (bound 1.25). The default run took "
        f"{default.median:.1f} s, and workers peaked at {multiscale.worker_bytes / 1e6:.0f} MB."
    )


if __name__ == "__main__":
    main()
