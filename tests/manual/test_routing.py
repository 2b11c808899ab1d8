"""The gallery's comparison of a reader's routing with the paper's."""

from tests.support.command import read_csv
from tests.support.manual import short_study


def test_the_study(tmp_path):
    rows = read_csv(short_study("routing", tmp_path) / "figure.csv")
    assert all(float(row["ci95_low"]) < float(row["ci95_high"]) for row in rows)
    accepted, on_time, delay = (
        {row["curve"].split()[0][:-1]: float(row["mean"]) for row in rows if panel in row["panel"]}
        for panel in ("Accepted", "On time", "Mean delay")
    )
    assert list(accepted) == ["Yours", "DetR", "SPR"]
    assert all(0 < on_time[curve] <= accepted[curve] for curve in accepted)
    assert accepted["SPR"] < min(accepted["Yours"], accepted["DetR"])
    assert delay["Yours"] > delay["DetR"] + 1  # the fewest hops are not the quickest
