"""A table the size of the paper's ImageNet study: cdspark against plain window SQL."""

from functools import partial

from benchmarks import contenders, data
from benchmarks.measuring import in_turn, session


def main() -> None:
    spark, path = session(), data.table("base", 1_281_167)
    runs = {
        "cdspark": partial(contenders.screen, spark, path),
        "window SQL": partial(contenders.window_sql, spark, path),
    }
    in_turn(runs, dict.fromkeys(runs, 2))
    ours, theirs = in_turn(runs, dict.fromkeys(runs, 5)).values()
    contenders.check_agreement(ours.value, theirs.value)
    print(
        f"ImageNet size: cdspark {ours.median:.1f} s, window SQL {theirs.median:.1f} s, speed "
        f"{theirs.median / ours.median:.2f}×"
    )


if __name__ == "__main__":
    main()
