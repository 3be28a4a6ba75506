"""Whether a subpopulation has lost far more of its rows than the others have."""

# What it must have lost, in rows, and beyond the others in share and in odds.
NOTABLE_ROWS, _NOTABLE_SHARE, _NOTABLE_ODDS = 10, 0.05, 3


def is_far_more(share: float, than: float) -> bool:
    """Whether a share of dropped rows is 5 points above another, and has three times its odds."""
    odds_are_higher = share * (1 - than) >= _NOTABLE_ODDS * than * (1 - share)
    return share >= than + _NOTABLE_SHARE and odds_are_higher


def chance_of_loss(lost: int, rows: int, usual_share: float) -> float:
    """The binomial chance of losing at least so many of so many rows, each at the usual share."""
    from scipy.special import betainc

    return float(betainc(lost, rows - lost + 1, usual_share))
