"""What the rows of a table mean: stages, sexes, zeros, replicates and series."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import copepodx as cx

LONG = "date,stage,abundance [m-3]\n"


def test_an_absent_row_is_zero_and_a_haul_never_taken_is_missing(read):
    table = """
        station,date,species,stage,abundance [m-3]
        A,2021-05-03,Calanus,CI,1
        A,2021-05-03,Calanus,CII,2
        A,2021-05-10,Sagitta,unknown,9
        A,2021-05-17,Temora,CI,NA
        B,2021-05-10,Temora,CI,5
    """
    expected = [[[1, 2], [0, 0], [nan, nan]], [[nan, nan], [0, 0], [nan, nan]]]
    assert_array_equal(read(table).abundance.sel(taxon="Calanus"), expected)
    assert "'unknown': not copepod stages" in read.said
    assert_array_equal(read(table, select={"species": "calanus"}).abundance, expected)
    selected = read(table, select={"taxon": "Calanus", "stage": "C2", "station": "A"})
    assert_array_equal(selected.abundance, [[2], [0], [nan]])


def test_what_a_blank_means_is_said_or_given(read):
    table = "date,CI,CII,CIII\n2021-05-03,,2,NA\n"
    assert_array_equal(read(table, units="m-3").abundance, [[nan, 2, nan]])
    assert "--blank zero" in read.said
    assert_array_equal(read(table, units="m-3", blank="zero").abundance, [[0, 2, nan]])
    read(table + "2021-05-17,,,\n", units="m-3", blank="zero")
    assert "row 3). Delete any whose haul was never taken" in read.said
    from_r = table.replace(",,", ",NA,")
    assert_array_equal(read(from_r, units="m-3", blank="zero").abundance, [[0, 2, 0]])


def test_sexes_are_summed_and_kept(read):
    survey = read("""
        date,lifeStage,sex,abundance [m-3]
        2021-05-03,adult,female,4
        2021-05-03,adult,M,1
        2021-05-03,adult,NA,2
        2021-05-03,CV,,8
    """)
    assert survey.abundance.values.tolist() == [[8, 7]]
    assert survey.abundance_by_sex.sel(stage="CVI").squeeze().to_series().to_dict() == {
        "female": 4,
        "male": 1,
        "unsexed": 2,
    }
    assert "further animals" in read.said


def test_a_pooled_count_alone_does_not_make_its_stages_zero(read):
    rows = "2021-05-03,CI,1\n2021-05-03,CII,2\n2021-05-03,CI-II,3\n2021-05-17,CI-II,9\n"
    survey = read(LONG + rows + "2021-05-17,CIII,4\n")
    assert_array_equal(survey.abundance, [[1, 2, 0], [nan, nan, 4]])
    assert "'CI-II': left out, as a total" in read.said
    assert read(LONG + rows, select={"stage": "CI-CII"}).abundance.values.tolist() == [[3], [9]]


def test_labels_of_ones_own_keep_their_order(read):
    rows = "".join(f"2021-05-03,{s},{n}\n" for n, s in enumerate(["small", "medium", "large"]))
    assert read(LONG + rows).stage.values.tolist() == ["small", "medium", "large"]
    mixed = read(LONG + rows + "2021-05-03,egg,5\n", select={"stage": ["egg", "small", "large"]})
    assert mixed.abundance[0].to_series().to_dict() == {"egg": 5, "small": 0, "large": 2}


def test_replicates_are_averaged_with_their_zeros(read):
    survey = read("""
        date,haul,stage,abundance [m-3]
        2021-05-03,a,CI,2
        2021-05-03,a,CII,6
        2021-05-03,b,CI,4
        2021-05-17,c,CI,1
    """)
    assert survey.abundance.values.tolist() == [[3, 3], [1, 0]]
    assert survey.haul_count.values.tolist() == [[2, 2], [1, 1]]
    assert_array_equal(survey.abundance_variance, [[2, 18], [nan, nan]])
    assert "replicate hauls" in read.said


def test_exact_repeats_are_dropped_but_chance_agreement_is_not(read):
    survey = read(LONG + "2021-05-03,CI,5\n2021-05-03,CI,5\n2021-05-03,CII,1\n")
    assert survey.abundance.values.tolist() == [[5, 1]]
    assert "haul_count" not in survey
    assert "Exact repeats" in read.said
    rows = [
        f"2021-05-03,{s},{n}\n" for s, ns in (("CI", (5, 5, 8)), ("CII", (1, 2, 3))) for n in ns
    ]
    survey = read(LONG + "".join(rows))
    assert survey.abundance.values.tolist() == [[6, 2]]
    assert survey.abundance_variance.values.tolist() == [[3, 1]]


def test_unnamed_hauls_are_told_apart_by_what_else_differs(read):
    rows = "2021-05-03,CI,2,51\n2021-05-03,CII,6,51\n2021-05-03,CI,4,48\n"
    survey = read(LONG.replace("\n", ",filtered\n") + rows)
    assert survey.abundance.values.tolist() == [[3, 3]]


def test_a_number_for_each_row_is_not_a_replicate(read):
    table = "sample_id,date,stage,abundance [m-3]\n1,2021-05-03,CI,4\n2,2021-05-03,CII,6\n"
    assert read(table).abundance.values.tolist() == [[4, 6]]


def test_size_classes_are_added_not_averaged(read):
    table = "date,stage,size_class,abundance [m-3]\n2021-05-03,CV,<2,4\n2021-05-03,CV,>2,6\n"
    assert read(table).abundance.item() == 10


def test_an_unknown_column_that_separates_series_is_asked_about(read):
    rows = [f"{f},2021-05-{d},{n},{n}\n" for f, n in (("inner", 1), ("outer", 3)) for d in (10, 20)]
    table = "basin,date,CI,CII\n" + "".join(rows)
    assert "--by basin" in read.refusal(table, units="m-3")
    assert read(table, units="m-3", by="basin").abundance.sel(basin="outer").sum() == 12
    assert read(table, units="m-3", by=[]).abundance.values.tolist() == [[2, 2], [2, 2]]


def test_by_names_dimensions_and_never_averages_taxa(read):
    table = """
        site,date,genus,species,stage,abundance [m-3]
        A,2021-05-03,Calanus,C. glacialis,CV,1
        A,2021-05-03,Calanus,C. finmarchicus,CV,2
        B,2021-05-03,Calanus,C. glacialis,CV,5
    """
    assert read(table, by="site").abundance.dims == ("taxon", "site", "time", "stage")
    assert read(table, by="species").abundance.dims == ("species", "station", "time", "stage")
    assert read(table, by=["genus", "site"]).abundance.values.ravel().tolist() == [3, 5]
    assert read(table, by=()).abundance.values.ravel().tolist() == [1, 3]


def test_stations_with_their_own_dates_do_not_share_a_time_axis(read):
    days = np.datetime64("2021-01-01") + np.arange(300)
    rows = "".join(f"s{i % 100:03},{day},{i},1\n" for i, day in enumerate(days))
    survey = read("station,date,CI,CII\n" + rows + "s000,2022-01-01,7,7\n", units="m-2")
    assert dict(survey.abundance.sizes) == {"station": 100, "visit": 4, "stage": 2}
    one = survey.sel(station="s005")
    assert_array_equal(one.abundance[:, 0], [5, 105, 205, nan])
    assert_array_equal(one.time, [*days[5::100], np.datetime64("NaT", "s")])


@pytest.mark.parametrize(("east", "stations"), [((5, 5.001, 5.002, 5), 1), ((5, 9, 9, 5), 2)])
def test_positions_are_stations_unless_they_only_drift(read, east, stations):
    rows = "".join(f"2021-05-0{i + 1},60,{lon},1,2\n" for i, lon in enumerate(east))
    survey = read("date,lat,lon,CI,CII\n" + rows, units="m-2")
    assert survey.sizes.get("station", 1) == stations


def test_the_sexes_add_up_where_one_replicate_lacks_a_sex(read):
    survey = read("""
        date,replicate,CV [m-3],F [m-3],M [m-3]
        2021-05-03,1,10,50,
        2021-05-03,2,20,3,4
    """).sel(stage="CVI", time="2021-05-03")
    assert survey.abundance == 7
    assert survey.abundance_by_sex.to_series().to_dict() == {"female": 3, "male": 4, "unsexed": 0}


def test_nets_that_drift_during_each_cast_are_one_station(read):
    rows = "".join(
        f"2021-05-0{day},{60 + 0.02 * net + 0.001 * day:.3f},5,{10 * net},{10 * net + 10},{day},1\n"
        for day in (1, 2, 3)
        for net in (0, 1, 2)
    )
    survey = read("date,lat,lon,top,bottom,CI,CII\n" + rows, units="m-3")
    assert survey.abundance.sel(stage="CI").values.tolist() == [[1] * 3, [2] * 3, [3] * 3]
    assert "taken as one station" in read.said


@pytest.mark.parametrize("layers", [("0,10", "10,20", "0,10", "10,20"), ("0,50", "0,50", "2,40")])
def test_a_transect_of_casts_or_tows_keeps_its_stations(read, layers):
    places = zip((60, 60, 60.1, 60.1), layers, strict=False)
    rows = "".join(f"2021-05-01,{lat},5,{layer},1,1\n" for lat, layer in places)
    assert read("date,lat,lon,top,bottom,CI,CII\n" + rows, units="m-3").sizes["station"] == 2


@pytest.mark.parametrize(("south", "regions"), [(59.99, 2), (60, 1)])
@pytest.mark.parametrize(("column", "site"), [("station", "'A'"), ("remark", "one site")])
def test_a_site_that_drifts_over_an_edge_of_the_grid_is_named(read, south, regions, column, site):
    rows = f"A,2021-05-01,{south},5.5,1,2\nA,2021-05-08,60.01,5.5,3,4\n"
    table = f"{column},date,lat,lon,CI,CII\n{rows}"
    assert read(table, units="m-2", grid=1).sizes["region"] == regions
    assert (f"hauls at {site} drift over an edge" in read.said) == (regions == 2)


def test_positions_are_the_last_labels_of_a_saved_table(read, tmp_path):
    survey = read(
        "lat,lon,station,date,species,CI,CII\n60,5,A,2021-05-03,Temora,1,2\n", units="m-2"
    )
    cx.save(survey, path := tmp_path / "saved.csv")
    header = [name.split(" [")[0] for name in path.read_text("utf-8-sig").split(",")]
    assert header[:7] == ["time", "stage", "station", "taxon", "lat", "lon", "abundance"]
