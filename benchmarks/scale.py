"""cdspark against a sort, window SQL and DuckDB, and against itself on harder tables."""

import argparse
from functools import partial

from benchmarks import contenders, data
from benchmarks.measuring import CORES, in_turn, session

# The numerator, the denominator, and the bound that the ratio must keep to.
RATIOS = [
    ("Time over Spark's sort", "base", "sort", "≤ 2.5"),
    ("Speed over window SQL", "window SQL", "base", "≥ 5"),
    ("Speed over DuckDB", "DuckDB", "base", "≥ 1.6"),
    ("Thinned series, written, over none", "thinned", "base", "≤ 1.4"),
    ("The same with ten saved diagrams", "diagrams", "base", ""),
    ("2 subpopulations over 1,000", "two", "base", "≤ 2"),
    ("100,000 subpopulations over 1,000", "many", "base", "≤ 2"),
    ("Ten `--by` columns over one", "ten", "base", "≤ 4"),
    ("Zipf sizes over the base", "zipf", "base", "≤ 2"),
    ("10,000 datasets over the base", "datasets", "base", "≤ 2"),
    ("1,000 scores, one with 60% of the rows, over the base", "tied", "base", "≤ 0.7"),
    ("Weights and real responses over the base", "weighted", "base", ""),
    ("2 million clusters over the base", "clustered", "base", "≤ 2.5"),
    ("The same, one with a tenth of the rows", "giant", "base", "≤ 2.5"),
    ("Ten times the rows over the base", "tenfold", "base", "≤ 12"),
]
# The others are slow, and run once.
_REPEATED = ("sort", "DuckDB", "base", "many")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", help="these contenders, beside the sort and the base")
    arguments, spark = parser.parse_args(), session()
    screen, base = partial(contenders.screen, spark), data.table("base", arguments.rows)
    runs = {
        "sort": contenders.best_sort(spark, base),
        "DuckDB": partial(contenders.duck, base, CORES),
        "thinned": partial(screen, base, series="thinned", diagrams=0),
    }
    cases = [case for case in data.CASES if case not in ("text", "planted", "wide")]
    wanted = arguments.only and {"sort", "base", *arguments.only}
    cases = [case for case in cases if not wanted or case in wanted]
    runs |= {case: partial(screen, data.table(case, arguments.rows)) for case in cases}
    runs["diagrams"] = partial(screen, base, series="thinned", diagrams=10)
    runs["window SQL"] = partial(contenders.window_sql, spark, base)
    if not wanted or "tenfold" in wanted:
        runs["tenfold"] = partial(screen, data.table("base", 10 * arguments.rows))
    runs = {name: run for name, run in runs.items() if not wanted or name in wanted}

    screen(base)
    found = in_turn(runs, {name: arguments.repeats if name in _REPEATED else 1 for name in runs})
    for name in found.keys() & {"DuckDB", "window SQL", "thinned"}:
        contenders.check_agreement(found["base"].value, found[name].value)

    print("| Contender | Median seconds | Worker peak, MB | Driver peak, MB |\n|---|---|---|---|")
    for name, measured in found.items():
        memory = [f"{size / 1e6:.0f}" for size in (measured.worker_bytes, measured.driver_bytes)]
        shown = ["", ""] if name in ("sort", "DuckDB", "window SQL") else memory
        print(f"| {name} | {measured.median:.1f} | {shown[0]} | {shown[1]} |")
    print("\n| Measure | Ratio | Bound |\n|---|---|---|")
    for label, numerator, denominator, bound in RATIOS:
        if numerator in found and denominator in found:
            ratio = found[numerator].median / found[denominator].median
            print(f"| {label} | {ratio:.2f} | {bound} |")
    print("\n| Case | Bytes shuffled for each row |\n|---|---|")
    for case in filter(found.get, ("base", "thinned", "weighted", "ten", "many", "tied")):
        print(f"| {case} | {found[case].shuffled_bytes / arguments.rows:.1f} |")


if __name__ == "__main__":
    main()
