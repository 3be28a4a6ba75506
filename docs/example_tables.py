"""Writes the tables of the tutorial and the recipes into the working directory.

The flights are real. The other tables are drawn at random, each with one planted gap.
"""

import datetime
from importlib import resources

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier


def flights() -> pd.DataFrame:
    with (resources.files("cdspark") / "data" / "flights.csv.gz").open("rb") as packed:
        return pd.read_csv(packed, compression="gzip").convert_dtypes()


def scored() -> pd.DataFrame:
    """Half of the flights, with the predictions of a model that learnt from the other half."""
    rows = flights().dropna().sample(frac=1, random_state=0)
    features = pd.get_dummies(rows[["dep_delay", "month", "carrier", "origin"]]).astype(float)
    half = len(rows) // 2
    model = HistGradientBoostingClassifier(random_state=0).fit(features[:half], rows.late[:half])
    return rows[half:].assign(p=model.predict_proba(features[half:])[:, 1])


def orders() -> pd.DataFrame:
    """The last 20 days. The east returns 4 points more than predicted, and returns take 14 days."""
    random, size = np.random.default_rng(0), 60_000
    age, today = random.integers(0, 20, size), datetime.datetime.now(datetime.timezone.utc).date()
    table = pd.DataFrame({"day": [today - datetime.timedelta(int(days)) for days in age]})
    table["region"] = random.choice(["east", "north", "south", "west"], size)
    table["p"] = random.uniform(0.1, 0.5, size)
    returned = random.random(size) < table.p + 0.04 * (table.region == "east")
    return table.assign(returned=(1.0 * returned).where(age >= random.integers(1, 15, size)))


def loans() -> pd.DataFrame:
    """Women who came through a broker default a quarter less often than their scores say."""
    random, size = np.random.default_rng(0), 60_000
    table = pd.DataFrame({"sex": random.choice(["F", "M"], size, p=[0.4, 0.6])})
    table["channel"] = random.choice(["branch", "broker", "online"], size)
    table["risk"] = random.beta(2, np.where(table.sex == "F", 7, 9)).round(2)
    overstated = (table.sex == "F") & (table.channel == "broker")
    return table.assign(defaulted=1 * (random.random(size) < table.risk * (1 - 0.25 * overstated)))


def staff() -> pd.DataFrame:
    """Women have the jobs that pay less, and less tenure. In Sales they also get 2,500 less."""
    random, size = np.random.default_rng(2), 4000
    jobs = {"Warehouse": 31, "Support": 34, "Sales": 42, "Finance": 51, "Engineering": 63}
    table = pd.DataFrame({"job": random.choice(list(jobs), size)})
    table["grade"] = random.integers(1, 6, size)
    scale = table.job.map(jobs) * 1000 * 1.12**table.grade
    is_woman = random.random(size) < 1.0 - scale / 130_000
    table["sex"] = np.where(is_woman, "F", "M")
    table["tenure"] = random.gamma(3, np.where(is_woman, 2, 3)).round(1)
    unfair = 2500 * (is_woman & (table.job == "Sales"))
    salary = scale + 400 * table.tenure - unfair + random.normal(0, 2500, size)
    return table.assign(salary=salary.round())


def users() -> pd.DataFrame:
    """The treatment adds a quarter to revenue, except on Android."""
    random, size = np.random.default_rng(0), 30_000
    table = pd.DataFrame({"treated": random.integers(0, 2, size)})
    table["country"] = random.choice(["de", "in", "us"], size)
    table["device"] = random.choice(["android", "ios", "web"], size)
    usual = table.country.map({"de": 20, "in": 5, "us": 30}) * random.lognormal(0, 0.6, size)
    lift = np.where((table.treated == 1) & (table.device != "android"), 1.25, 1)
    table["before"] = (usual * random.lognormal(0, 0.3, size)).round()
    return table.assign(revenue=(usual * lift * random.lognormal(0, 0.3, size)).round(2))


def policies() -> pd.DataFrame:
    """The east has 1.3 times the claims that the tariff expects."""
    random, size = np.random.default_rng(0), 50_000
    table = pd.DataFrame({"rate": random.gamma(4, 0.05, size), "years": random.random(size)})
    table["zone"] = random.choice(["east", "north", "south", "west"], size)
    table["age"] = random.integers(18, 80, size)
    expected = table.rate * table.years * np.where(table.zone == "east", 1.3, 1)
    return table.assign(claims=random.poisson(expected))


def clicks() -> pd.DataFrame:
    """Every click, and one in 20 of the other rows. Tablets click 1.3 times as predicted."""
    random, size = np.random.default_rng(0), 500_000
    table = pd.DataFrame({"p": random.uniform(0.005, 0.035, size)})
    table["device"] = random.choice(["desktop", "phone", "tablet"], size, p=[0.4, 0.45, 0.15])
    chance = table.p * np.where(table.device == "tablet", 1.3, 1)
    table["clicked"] = 1 * (random.random(size) < chance)
    table["stands_for"] = np.where(table.clicked == 1, 1, 20)
    return table[random.random(size) < 1 / table.stands_for]


if __name__ == "__main__":
    for draw in (flights, staff):
        draw().to_csv(f"{draw.__name__}.csv", index=False)
    for draw in (scored, orders, loans, users, policies, clicks):
        draw().to_parquet(f"{draw.__name__}.parquet", index=False)
