"""Files of sessions, and how a scenario deals them to its chargers."""

import json

from support.outside_data import data_file
from support.scenarios.car_parks import park, site, store

import pytest

from distopt_ros import InputError, load_scenario
from distopt_ros.grid.devices import Stay

HEADER = "station,arrival,departure,stated_departure,requested_kwh,delivered_kwh"
ROWS = [
    "B,2019-09-09 06:00,2019-09-09 14:30,2019-09-09 15:00,20.0,13.5",
    "C,2019-09-09 07:15,2019-09-09 09:00,,,6.25",
    "A,2019-09-09 23:00,2019-09-10 01:00,2019-09-09 22:00,8,4",
    "A,2019-09-10 01:00,2019-09-10 02:00,,,1",
]
DEALT = [
    [Stay(0, 82_800, 90_000, 4, 79_200, 8), Stay(1, 21_600, 52_200, 13.5, 54_000, 20)],
    [Stay(0, 26_100, 32_400, 6.25)],
]


def stays_of(folder, text, name="sessions.csv", **keys):
    (path := folder / name).write_text(text, "utf-8")
    case = site([park("x", 2), store(), park("y", 1)], 30, 24, period=60, sessions=path) | keys
    devices = load_scenario(case | {"sessions": str(path)}).roster.devices
    return [devices[k][0].stays for k in (0, 2)]


def table(*rows):
    return "\n".join([HEADER, *rows])


def acn_item(space, arrival, departure, kwh, *inputs):
    said = [{"requestedDeparture": time, "kWhRequested": asked} for time, asked in inputs]
    return {
        "connectionTime": arrival,
        "disconnectTime": departure,
        "doneChargingTime": None,
        "kWhDelivered": kwh,
        "spaceID": space,
        "stationID": f"1-1-{200 - ord(space)}",
        "timezone": "America/Los_Angeles",
        "userInputs": said or None,
    }


def gmt(day, clock):
    return f"{ {9: 'Mon', 10: 'Tue'}[day] }, {day:02} Sep 2019 {clock}:00 GMT"


ACN = [
    acn_item(
        "B", gmt(9, "13:00"), gmt(9, "21:30"), 13.5, (gmt(9, "22:00"), 20), (gmt(9, "23:00"), 9)
    ),
    acn_item("C", gmt(9, "14:15"), gmt(9, "16:00"), 6.25),
    acn_item("A", gmt(10, "06:00"), gmt(10, "08:00"), 4, (gmt(10, "05:00"), 8)),
]


@pytest.mark.parametrize(
    "text",
    [
        table(*ROWS),
        table(*reversed(ROWS)),
        "\ufeff" + table(*ROWS).replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        table(*ROWS).replace("2019-09-09", "9/9/2019").replace("2019-09-10", "9/10/2019"),
        table(*ROWS)
        .replace(":00,", ":00:00-07:00,")
        .replace(":15,", ":15-07:00,")
        .replace(":30,", ":30-07:00,"),
        table(*ROWS)
        .replace("delivered_kwh", "Delivered (Wh)")
        .replace("13.5", "13500")
        .replace("6.25", "6250")
        .replace("8,4", "8,4000"),
        json.dumps({"_meta": {"site": "jpl"}, "_items": ACN}, indent=2),
        json.dumps(ACN),
    ],
)
def test_stations_are_dealt_in_sorted_order_in_local_time(tmp_path, text):
    assert stays_of(tmp_path, text) == DEALT


def test_the_start_picks_the_stays_but_not_their_chargers(tmp_path):
    found = stays_of(tmp_path, table(*ROWS), start="2019-09-09 08:00", duration=3600)
    assert found == [[Stay(1, -7200, 23_400, 13.5, 25_200, 20)], [Stay(0, -2700, 3600, 6.25)]]
    assert stays_of(tmp_path, table(*ROWS), start="8:00", duration=3600) == found


def test_a_stay_keeps_its_length_when_the_clocks_go_back(tmp_path):
    night = acn_item("A", "Sun, 03 Nov 2019 07:30:00 GMT", "Sun, 03 Nov 2019 09:15:00 GMT", 5)
    assert stays_of(tmp_path, json.dumps([night]))[0] == [Stay(0, 1800, 8100, 5)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("C,2019-09-09 12:00,2019-09-09 11:59,,,1", "line 6: the stay ends before it begins"),
        ("B,2019-09-09 14:29,2019-09-09 16:00,,,1", "line 6: two cars are at station 'B'.*line 2"),
        ("B,2019-09-09 07:00,2019-09-09 08:00,,,1", "line 6: two cars"),
        (
            "D,2019-09-12 07:00,2019-09-12 08:00,,,1",
            "line 6: station 'D' has no charger.* 4 st.* 3 ch",
        ),
        (",2019-09-09 12:00,2019-09-09 13:00,,,1", "line 6, column station: expected a station"),
        ("C,2019-09-09 12:00,,,,1", "line 6, column departure: expected a date and a time"),
        ("C,2019-09-09 12:00,13:00,,,1", "line 6, column departure"),
        ("C,2019-09-09 12:00,2019-09-31 13:00,,,1", "line 6, column departure.*not a valid date"),
        ("C,2019-09-09 12:00,2019-09-09 13:00,soon,,1", "line 6, column stated_departure"),
        ("C,2019-09-09 12:00,2019-09-09 13:00Z,,,1", "line 6.*every time has a time zone"),
        ("C,2019-09-09 12:00,2019-09-09 13:00,,,", "line 6, column delivered_kwh"),
        ("C,2019-09-09 12:00,2019-09-09 13:00,,-3,1", "line 6, column requested_kwh.*from 0"),
        ("C,2019-09-09 12:00,2019-09-09 13:00,,,13500", "line 6, column delivered_kwh.*5,000"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(tmp_path, row, cause):
    with pytest.raises(InputError, match=cause):
        stays_of(tmp_path, table(*ROWS, row))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps({"_items": ACN}, indent=1)[:-30], "download was cut short"),
        (json.dumps({"_items": []}), "list under _items"),
        (json.dumps([*ACN, ACN[1]], indent=1), "line 47: two cars.*line 22"),
        (json.dumps([ACN[0] | {"timezone": "Mars/Olympus"}]), "'Mars/Olympus' is unknown"),
        (table(*ROWS).replace("delivered_kwh", "energy"), "no column 'delivered_kwh'"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        stays_of(tmp_path, text, "export.json")


@pytest.mark.parametrize("start", ["2019-10-09 00:00", "2018-09-09", "at dawn"])
def test_a_start_that_misses_the_file_is_refused(tmp_path, start):
    with pytest.raises(InputError, match="start"):
        stays_of(tmp_path, table(*ROWS), start=start)


def test_a_real_week_is_read_whole():
    path = data_file("acn_jpl_2019-09-09_5days.csv")
    case = site([park("all", 52)], 150, 6 * 24, period=600, sessions=str(path))
    assert len(load_scenario(case).roster.devices[0][0].stays) == 319
