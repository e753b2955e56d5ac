import json
from collections import Counter
from itertools import pairwise, product

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest, chi2

from cascade import CascadeWarning, InputError, Records
from cascade.interaction import fit
from tests.interaction.samples import N_LINE, random_cascades, records_of


def storm_log():
    """B follows 6 of A's 20 outages. In one storm, 12 other lines fail one after the other."""
    days, gap = pd.date_range("2022-01-01 08:00", periods=21), pd.Timedelta(minutes=5)
    rows = [(day, "A") for day in days[:20]] + [(day + gap, "B") for day in days[:6]]
    rows += [(days[20] + place * gap, f"S{place}") for place in range(12)]
    return pd.DataFrame(rows, columns=["time", "line"])


@pytest.mark.parametrize("variant", ["coupled", "reduced", "lines"])
def test_links_are_counted_as_by_hand(variant):
    cascades = random_cascades(1, 40)
    model = fit(records_of(cascades), variant=variant, unit_mw=10, adapt_units=False)
    pairs = Counter(pair for c in cascades for two in pairwise(c) for pair in product(*two))
    events = Counter(component for c in cascades for generation in c for component in generation)
    links = model.severity(rank_by="severity_low")
    assert links.seen.tolist() == [
        pairs[pair] for pair in zip(links.source, links.target, strict=True)
    ]
    assert links.source_events.tolist() == [events[source] for source in links.source]
    assert ((links.value_low > 0) & (links.value_low <= links.value)).all()
    assert links.severity_low.is_monotonic_decreasing


def test_a_storm_does_not_outrank_a_link_that_recurs():
    with pytest.warns(CascadeWarning, match="shows 11 of its 12 links only once or twice"):
        model = fit(Records.from_outage_log(storm_log()))
    top, published = (
        model.severity().iloc[0],
        model.severity(rank_by="severity", evidence=True).iloc[0],
    )
    assert (top.source, top.seen, top.source_events) == ("A", 6, 20)
    assert_allclose(top.value_low, binomtest(6, 20, alternative="greater").proportion_ci().low)
    assert (published.source, published.value, published.seen) == ("S0", 1, 1)
    with pytest.raises(InputError, match="rank_by"):
        model.severity(rank_by="seen")


def test_a_link_to_a_bus_has_the_poisson_bound():
    cascades = [[{0: 0}, {N_LINE: 50}]] * 4 + [[{0: 0}]] * 6
    model = fit(records_of(cascades), unit_mw=50, adapt_units=False)
    assert_allclose(model.severity(rank_by="severity_low").value_low, chi2.ppf(0.05, 8) / 2 / 10)


@pytest.mark.filterwarnings("ignore:the evidence is thin")
@pytest.mark.parametrize(("option", "first"), [((), "A"), (("--rank-by", "severity"), "S0")])
def test_the_command_and_its_report_rank_alike(cli, tmp_path, option, first):
    storm_log().to_csv(tmp_path / "log.csv")
    command = "interaction", "--log", tmp_path / "log.csv", *option
    data = json.loads(cli(*command, "--json", "--save", tmp_path / "model.h5")[1])
    assert data["top_links"][0]["source"] == first
    assert f"runs from line {first} to" in cli("report", tmp_path / "model.h5")[1]
    for text in cli(*command)[1], (tmp_path / "model.html").read_text("utf-8"):
        assert "The evidence is thin for" in text
