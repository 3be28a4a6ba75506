"""The paper's census study (section 3.3) on an American Community Survey household file.

Among households with similar incomes, how do counties differ? A county is one or more ranges of
PUMA codes. Flags that are not listed here go to `cdspark screen`, for example:

    python jobs/acs_study.py psam_h06.csv --response NP --county "North=100-199,305" --output out
"""

import argparse
import re
import sys

from cdspark.cli.main import main

# ADJINC has six implied decimals. The paper drops zero incomes; negative ones have no logarithm.
SCORE = "log10(double(HINCP) * ADJINC / 1e6) AS log10_income"
FILTER = "WGTP > 0 AND HINCP > 0 AND ADJINC IS NOT NULL"


def county(text: str) -> str:
    name, _, ranges = text.partition("=")
    found = [re.fullmatch(r"\s*(\d+)(?:-(\d+))?\s*", part) for part in ranges.split(",")]
    conditions = [
        f"PUMA BETWEEN {int(span[1])} AND {int(span[2] or span[1])}" for span in found if span
    ]
    if len(conditions) < len(found):
        raise argparse.ArgumentTypeError("write a county as NAME=FIRST-LAST[,FIRST-LAST]")
    return f"{name}={' OR '.join(conditions)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("households", help="the household file")
    parser.add_argument("--county", type=county, action="append", help="default: each PUMA")
    parser.add_argument("--state", type=int, help="one state's ST code; default: each on its own")
    known, rest = parser.parse_known_args()
    groups = [f"--subpopulation={condition}" for condition in known.county or []] or ["--by=PUMA"]
    # PUMA codes repeat from state to state, so states never share a population.
    states = (
        [f"--filter={FILTER} AND ST = {known.state}"]
        if known.state
        else [f"--filter={FILTER}", "--dataset=ST"]
    )
    sys.exit(
        main(
            [
                "screen",
                known.households,
                f"--score={SCORE}",
                "--weight=WGTP",
                "--adjust=none",  # the paper's numbers, also with more scores
                *states,
                *groups,
                *rest,
            ]
        )
    )
