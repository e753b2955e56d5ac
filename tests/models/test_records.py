import numpy as np
import pandas as pd
import pytest

import cascade
from cascade import CascadeWarning, FileError, InputError, Records
from cascade.io.store import write_file
from cascade.io.tables import write_csv
from tests.grids import make_grid, parallel_lines, random_grid
from tests.interaction.samples import table

EVENTS = [
    (0, 0, "line", 1, 0.0),
    (0, 1, "line", 0, 0.0),
    (0, 1, "bus", 2, 40.5),
    (0, 2, "bus", 2, 9.5),
    (1, 0, "line", 0, 0.0),
]
LOG = """Transmission line outages
Out Datetime,In Datetime,Name,Outage Type,Line Type,Duration (minutes),Outage ID
1/13/2020 10:00,1/13/2020 10:05,Ash tap to Ash-Birch,Auto,T,5,1
1/13/2020 10:00,1/13/2020 10:05,Ash-Birch,Auto,L,5,1
1/13/2020 10:01,,Birch-Cedar,Auto,L,still out,2
1/13/2020 10:30,1/13/2020 18:00,Elm-Fir,Plan,L,450,3
1/13/2020 11:01,1/13/2020 11:02,Cedar-Elm,Auto,L,1,4
1/13/2020 12:02,1/13/2020 12:03,Ash-Birch,Auto,L,1,5
"""


@pytest.fixture
def records():
    return Records.from_frame(table(*EVENTS), grid=parallel_lines([60, 60]))


def test_a_frame_comes_back_as_it_went_in(records):
    assert records.to_frame().equals(table(*EVENTS))
    assert repr(records) == "Records(2 cascades, 3 line outages, 50.0 MW shed)"
    sizes = records.n_generations, records.n_outages, records.shed_mw
    assert [values.tolist() for values in sizes] == [[3, 1], [2, 1], [50, 0]]
    assert not any(values.flags.writeable for values in sizes)


def test_an_untidy_frame_reads_the_same():
    untidy = table(
        ("10", 1, "Branch", "0", None),
        ("9", 3, "BUS", 2.0, 9.5),
        ("9", 2, "bus", 2, 40),
        ("9", 2, "bus", 2, 0.5),
        ("9", 4, "bus", 2, 0),
        ("9", 2, "line", 0, None),
        ("9", 1, "line", 1, 77),
    )
    assert Records.from_frame(untidy.rename(columns=str.upper)).to_frame().equals(table(*EVENTS))


def test_a_file_reads_the_same(records, tmp_path):
    write_csv(records.to_frame(), tmp_path / "events.csv")
    assert Records.from_table(tmp_path / "events.csv").to_frame().equals(table(*EVENTS))


def test_lines_alone_need_three_columns():
    frame = pd.DataFrame({"cascade": "storm", "generation": [0, 2], "component": ["A", "7"]})
    assert Records.from_frame(frame).to_frame().values.tolist() == [
        [0, 0, "line", "A", 0],
        [0, 2, "line", "7", 0],
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((0, 3, "line", 1, 0.0), "row 5: line 1 fails twice in cascade 0"),
        ((1, 1, "bus", 2, -3.0), "row 5: bus 2 has a negative load shed, -3 MW"),
        ((1, 1, "bus", 2, np.nan), "row 5: bus 2 needs the load that it shed"),
        ((1, 1, "bus", 2, np.inf), "row 5: bus 2 sheds inf MW"),
        ((1, 1, "load", 2, 3.0), "row 5: kind 'load' must be"),
        ((1, -1, "line", 1, 0.0), "row 5: generation.*at least 0"),
        ((1, 10**15, "line", 1, 0.0), "number each cascade's generations"),
        ((1, 1, "line", 2, 0.0), "branch row 2 is out of range"),
        ((1, 1, "bus", 9, 3.0), "no bus numbered 9"),
        ((1, 1, "line", "A-B", 0.0), "leave the grid out"),
    ],
)
def test_a_bad_row_is_named(row, message):
    with pytest.raises(InputError, match=message):
        Records.from_frame(table(*EVENTS, row), grid=parallel_lines([60, 60]))


def test_bad_tables_are_refused():
    with pytest.raises(InputError, match="no rows"):
        Records.from_frame(table(*EVENTS)[:0])
    with pytest.raises(InputError, match="needs a column 'kind'"):
        Records.from_frame(table(*EVENTS).drop(columns="kind"))
    with pytest.raises(InputError, match="load_mw lacks bus 2"):
        Records.from_frame(table(*EVENTS), load_mw={3: 10})


def test_shedding_more_than_the_load_is_a_warning():
    with pytest.warns(CascadeWarning, match="bus 2 shed more than its load"):
        Records.from_frame(table(*EVENTS), load_mw={2: 45})


def test_cascades_are_picked_as_from_an_array(records):
    assert records[[1, 0, 1]].n_outages.tolist() == [1, 2, 1]
    assert records[records.shed_mw > 0].to_frame().equals(table(*EVENTS[:4]))
    assert [one.shed_mw.tolist() for one in records] == [[50], [0]]
    with pytest.raises(InputError, match="cannot pick"):
        records["shed_mw"]


def test_the_plot_shows_the_share_of_cascades_by_size(records):
    assert records.plot(measure="shed_mw").lines[0].get_xydata().tolist() == [[0, 1], [50, 0.5]]


def logged(tmp_path, text=LOG, **options):
    (tmp_path / "log.csv").write_text(text)
    frame = Records.from_outage_log(tmp_path / "log.csv", **options).to_frame()
    return frame[["cascade", "generation", "component"]].values.tolist()


def test_a_log_is_grouped_by_its_gaps(tmp_path):
    expected = [
        [0, 0, "Ash-Birch"],
        [0, 0, "Birch-Cedar"],
        [0, 1, "Cedar-Elm"],
        [1, 0, "Ash-Birch"],
    ]
    assert logged(tmp_path) == expected
    title, header, *rows = LOG.splitlines()
    assert logged(tmp_path, "\n".join([title, header, *rows[::-1]])) == expected
    closer = logged(tmp_path, cascade_gap_s=600, generation_gap_s=0)
    assert [row[:2] for row in closer] == [[0, 0], [0, 1], [1, 0], [2, 0]]


def test_a_line_that_is_logged_twice_counts_once(tmp_path):
    later = "1/13/2020 12:30,,Elm-Fir,Auto,L,1,6\n"
    with pytest.warns(CascadeWarning, match=r"failed already in the same cascade \(line 8\)"):
        assert logged(tmp_path, LOG + later, cascade_gap_s=7200)[-1] == [0, 2, "Elm-Fir"]


def test_odd_logs_are_explained(tmp_path):
    with pytest.warns(CascadeWarning, match="1 outage of type 'Storm'"):
        logged(tmp_path, LOG.replace("Plan", "Storm"))
    with pytest.raises(InputError, match="no automatic outage"):
        logged(tmp_path, LOG.replace("Auto", "Plan"))
    with pytest.raises(InputError, match="at least generation_gap_s, 60, not 30"):
        logged(tmp_path, cascade_gap_s=30)
    with pytest.raises(FileError, match="day_first"):
        logged(tmp_path, LOG.replace("/13/", "/12/"))


@pytest.mark.parametrize("seed", range(3))
def test_overload_records_match_single_runs(seed):
    simulator, rng = cascade.Simulator(random_grid(seed)), np.random.default_rng(seed)
    grid = simulator.grid
    sets = rng.integers(grid.n_branch, size=(40, 2))
    generators = rng.integers(grid.n_generator, size=(40, 1))
    records = Records.from_simulator(simulator, sets, generators=generators, threads=1)
    frame = records.to_frame()
    assert frame.equals(
        Records.from_simulator(simulator, sets, generators=generators, threads=3).to_frame()
    )
    for index, events in frame.groupby("cascade"):
        run = simulator.run(sets[index], generators=generators[index])
        lines, buses = events[events.kind == "line"], events[events.kind == "bus"]
        assert (
            lines[["component", "generation"]].values.tolist()
            == run.to_frame()[["branch", "generation"]].values.tolist()
        )
        shed_mw = np.bincount(grid.bus_rows(buses.component), buses.mw, grid.n_bus)
        np.testing.assert_allclose(shed_mw, np.maximum(run.bus_shed_mw, 0), atol=1e-5)
        assert run.generation_shed_mw[buses.generation - 1].all()


def test_a_simulator_needs_outages():
    with pytest.raises(InputError, match="give the outages"):
        Records.from_simulator(cascade.Simulator(parallel_lines([60, 60])))


def test_small_sheds_can_be_left_out():
    grid = make_grid([0, 50, 2], [(1, 52, 0, 99)], [(1, 2, 0.1, 99), (2, 3, 0.1, 99)])
    records = Records.from_simulator(cascade.Simulator(grid), [[0], [1]], least_shed_mw=5)
    assert (records.shed_mw.tolist(), records.n_generations.tolist()) == ([50, 0], [2, 1])


def test_a_flow_without_a_solution_is_an_error():
    grid = parallel_lines([999] * 3).with_branches(x_pu=[0.1, -0.1, 0.2])
    with pytest.raises(cascade.NumericalError, match="outage of 2"):
        Records.from_simulator(cascade.Simulator(grid), [[0], [2]])


def test_records_are_stored_with_their_origin(tmp_path):
    named = table((1, 0, "line", "Å-B", None), (1, 1, "bus", 7, 100))
    simulated = cascade.interaction.OpaSimulator(parallel_lines([60, 60])).run(5, seed=3)
    for records in Records.from_frame(named), simulated[:0], simulated:
        cascade.save(records, tmp_path / "records.h5")
        loaded = cascade.load(tmp_path / "records.h5")
        assert loaded.to_frame().equals(records.to_frame())
    assert (loaded.origin["seed"], loaded.grid.n_branch) == (3, 2)


@pytest.mark.parametrize(
    ("part", "key", "values"),
    [
        ("events", "depths", [3, 2]),
        ("events", "depths", [5, -1]),
        ("events", "widths", [1, 2, 1, 2]),
        ("events", "component", [1, 0, 4, 3, 0]),
        ("events", "component", [1, 1, 3, 3, 0]),
        ("events", "mw", [0, 0, -1.0, 1, 0]),
        ("components", "load_mw", [1.0]),
        ("components", "lines", [0, 1, 2]),
        ("components", "lines", [0, 7]),
    ],
)
def test_damaged_records_are_refused(records, part, key, values, tmp_path):
    tree = records._to_stored()
    tree[part][key] = np.array(values)
    write_file(tmp_path / "records.h5", "records", tree)
    with pytest.raises(FileError, match="damaged"):
        cascade.load(tmp_path / "records.h5")
