"""The paper's ImageNet study (section 3.2) on any classifier's predictions.

At the same confidence, which classes are classified correctly more or less often? Flags that are
not listed here go to `cdspark screen`, for example:

    python jobs/classifier_study.py predictions.csv --negative-log-likelihood --output out
"""

import argparse
import sys

from cdspark.cli.main import main


def quoted(column: str) -> str:
    return "`" + column.replace("`", "``") + "`"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("predictions", help="one row for each example")
    parser.add_argument("--label", default="true_label", help="the column of the true class")
    parser.add_argument(
        "--prediction", default="pred_label", help="the column of the likeliest class"
    )
    parser.add_argument("--probability", default="confidence", help="the column of its probability")
    parser.add_argument(
        "--negative-log-likelihood", action="store_true", help="score by -ln(probability)"
    )
    known, rest = parser.parse_known_args()
    score = (
        f"-ln({quoted(known.probability)}) AS negative_log_likelihood"
        if known.negative_log_likelihood
        else known.probability
    )
    correct = f"{quoted(known.label)} = {quoted(known.prediction)} AS correct"
    sys.exit(
        main(
            [
                "screen",
                known.predictions,
                f"--score={score}",
                f"--response={correct}",
                f"--by={known.label}",
                *rest,
            ]
        )
    )
