"""A log of requests becomes the concurrent streams of its busiest hour."""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flowbound as fb
from flowbound.data.inputs.busiest_hour import Streams, busiest_hour

pytestmark = pytest.mark.usefixtures("here")
LINKS = pd.DataFrame({"from": ["Oslo"], "to": ["Molde"], "capacity": [1000]})
# They last 30, 60 and 30 minutes.
PROGRAMS = pd.DataFrame({"title": ["Fjords", "Saga", "Ice"], "size": [0.9, 1.8, 0.9], "bitrate": 4})
# From 20:00 to 21:00 these run for 30, 45, 15 and 0 minutes.
REQUESTS = [
    (datetime(2031, 3, 14, 20, 15), "Molde", "Saga", 90),
    (datetime(2031, 3, 14, 19, 45), "Oslo", "Fjords", 45),
    (datetime(2031, 3, 14, 20, 30), "Oslo", "Fjords", 15),
    (datetime(2031, 3, 13, 23, 50), "Oslo", "Ice", 20),
]
STREAMS = {("Fjords", "Oslo"): 0.75, ("Saga", "Molde"): 0.75}
INDIA = timezone(timedelta(hours=5, minutes=30))


def imported(log, **flags):
    if isinstance(log, str):
        Path("log.csv").write_text(log, encoding="utf-8")
        log = "log.csv"
    return fb.import_network("vprp", LINKS, log, programs=PROGRAMS, **flags)


def streams(instance):
    watched = np.argwhere(instance.demand)
    return {(instance.programs[k], instance.nodes[j]): instance.demand[k, j] for k, j in watched}


def said(instance):
    return "\n".join(instance.assumptions)


def written(time_header, time, length_header="minutes", length=lambda start, minutes: minutes):
    rows = [f"{time(at)};{site};{title};{length(at, long)}" for at, site, title, long in REQUESTS]
    return "\n".join([f"{time_header};site;title;{length_header}", *rows])


@pytest.mark.parametrize("seed", range(20))
def test_the_hour_is_the_one_found_minute_by_minute(seed):
    rng = random.Random(seed)
    rows = [
        (
            rng.randrange(-200, 600),
            rng.choice([0, 60, 120, rng.randrange(400)]),
            rng.randrange(4),
        )
        for _ in range(rng.randrange(1, 12))
    ]
    rows.append((60 * rng.randrange(9), 60, 1))
    running = Counter()
    for start, minutes, count in rows:
        running.update(dict.fromkeys(range(start, start + minutes), count))
    hours = {hour: range(60 * hour, 60 * hour + 60) for hour in range(-5, 20)}
    best = max(hours.values(), key=lambda minutes: sum(running[m] for m in minutes))
    means = [count * sum(at <= m < at + long for m in best) / 60 for at, long, count in rows]

    start, minutes, count = np.array(rows, dtype=float).T
    found = busiest_hour(Streams(60 * start, 60 * minutes, count))
    assert found.start == 60 * best[0]
    assert found.concurrent == pytest.approx(means)
    assert found.peak == max(running[m] for m in best)


@pytest.mark.parametrize(
    ("header", "time", "zone"),
    [
        ("time", str, ","),
        ("started_at", lambda at: f"{at:%Y-%m-%dT%H:%M:%S}.000Z", " UTC,"),
        ("time", lambda at: at.replace(tzinfo=INDIA).isoformat(), " UTC+05:30,"),
        ("time", lambda at: f"{at - timedelta(hours=at.hour % 3)}-0{at.hour % 3}:00", " UTC,"),
        ("ts", lambda at: int(at.replace(tzinfo=UTC).timestamp()), " UTC,"),
        ("timestamp_ms", lambda at: int(at.replace(tzinfo=UTC).timestamp() * 1000), " UTC,"),
        ("Date;Time", lambda at: f"{at:%d.%m.%Y;%H:%M}", ","),
        ("date", lambda at: f"{at:%m/%d/%y %I:%M %p}", ","),
        ("time", lambda at: f"[{at:%d/%b/%Y:%H:%M:%S} -0700]", " UTC-07:00,"),
        ("time", lambda at: f"{at:%B %d, %Y %H:%M} CET", " CET,"),
    ],
)
def test_times_as_logs_write_them(header, time, zone):
    instance = imported(written(header, time))
    assert streams(instance) == STREAMS
    assert f"busiest hour is 2031-03-14 20:00 to 21:00{zone}" in said(instance)


@pytest.mark.parametrize(
    ("header", "length"),
    [
        ("duration", lambda at, minutes: 60 * minutes),
        ("watch_time_ms", lambda at, minutes: 60_000 * minutes),
        ("duration (hours)", lambda at, minutes: f"{minutes / 60:.2f}".replace(".", ",")),
        ("duration", lambda at, minutes: timedelta(minutes=minutes)),
        ("duration (mm:ss)", lambda at, minutes: f"{minutes}:00"),
        ("duration", lambda at, minutes: f"PT{minutes // 60}H{minutes % 60}M"),
        ("end", lambda at, minutes: at + timedelta(minutes=minutes)),
        ("stop time", lambda at, minutes: (at + timedelta(minutes=minutes)).time()),
    ],
)
def test_durations_as_logs_write_them(header, length):
    assert streams(imported(written("start", str, header, length))) == STREAMS


def test_a_frame_and_a_workbook():
    frame = pd.DataFrame(REQUESTS, columns=["time", "site", "title", "duration"])
    frame["duration"] = pd.to_timedelta(frame["duration"], unit="min")
    frame.rename(columns={"duration": "days"}).to_excel("log.xlsx")
    assert streams(imported(Path("log.xlsx"))) == pytest.approx(STREAMS)
    instance = imported(frame.set_index("time").tz_localize(INDIA).rename_axis(None))
    assert streams(instance) == STREAMS
    assert "20:00 to 21:00 UTC+05:30" in said(instance)


def test_with_no_duration_the_whole_program_plays():
    log = written("time", str, "ip", lambda at, minutes: f"10.0.0.{minutes}")
    instance = imported(log.replace("19:45", "19:36"))
    assert streams(instance) == {("Fjords", "Oslo"): 0.6, ("Saga", "Molde"): 0.75}
    assert "4 of 4 rows have no duration" in said(instance)
    assert "stay in the library: 1" in said(instance)


def test_titles_totals_and_flags_work_as_in_other_tables():
    header = "when,city,video,secs,event\n"
    row = "2031-03-14 20:00,OSLO,Saga,1800,"
    log = f"Requests\n\n{header}{row}play\n# restart\n{header}{row}play\n{row}stop\nTotal,,,5400,\n"
    with pytest.raises(fb.InputError, match="--where event=play"):
        imported(log)
    assert streams(imported(log, where="event=play")) == {("Saga", "Oslo"): 1}


def test_the_order_of_day_and_month_is_asked_for_only_if_it_matters():
    log = "time,site,title\n03/04/2031 {},Oslo,Saga\n04/04/2031 00:00,Molde,Ice\n"
    instance = imported(log.format("20:00"))
    assert "2031-04-03 20:00 to 21:00 (or 2031-03-04 20:00" in said(instance)
    with pytest.raises(fb.InputError, match="--dates day-first"):
        imported(log.format("23:45"))
    both = {("Saga", "Oslo"): 0.75, ("Ice", "Molde"): 0.5}
    assert streams(imported(log.format("23:45"), dates="day-first")) == both
    assert streams(imported(log.format("23:45"), dates="month-first")) == {("Saga", "Oslo"): 0.75}


def test_counts_are_samples_of_streams_unless_they_are_named_as_requests():
    log = "time,site,title,count\n2031-03-14 20:00,Oslo,Ice,6\n2031-03-14 20:10,Oslo,Ice,4\n"
    samples = imported(log)
    assert streams(samples) == {("Ice", "Oslo"): 6}
    assert "--columns requests=count" in said(samples)
    assert streams(imported(log, columns="requests=count")) == {("Ice", "Oslo"): 5}
    assert streams(imported(log.replace("count", "plays"))) == {("Ice", "Oslo"): 5}


@pytest.mark.parametrize(
    ("more", "rows", "error"),
    [
        ("", ["@,Olso,Saga"], 'row 2: no node "Olso"; did you mean "Oslo"'),
        ("", ["@,Oslo,Saga", "@,Oslo,Sagas"], 'row 3: no program "Sagas"'),
        ("", ["@,Oslo,Saga", ",Oslo,Saga"], "row 3: time is empty"),
        ("", ["@,Oslo,Saga", "@Z,Oslo,Saga"], "row 3: .* zone"),
        ("", ["2031-02-30 20:00,Oslo,Saga"], "no such date"),
        ("", ["2031-03-14,Oslo,Saga"], "time of day"),
        ("", ["13/03/2031 20:00,Oslo,Saga", "03/14/2031 20:00,Oslo,Saga"], "row 3: .* day-first"),
        ("", ["1700,Oslo,Saga"], "name their unit"),
        ("", ["2031031420,Oslo,Saga"], "name their unit"),
        ("", ["21:00,Oslo,Saga", "20:00,Oslo,Saga"], "add the dates"),
        (",duration", ["@,Oslo,Saga,45:10"], "hours or minutes"),
        (",duration", ["@,Oslo,Saga,1800000"], "name its unit"),
        (",duration", ["@,Oslo,Saga,-5"], "row 2: duration"),
        (",duration", ["@,Oslo,Saga,0"], "lasts any time"),
        (",end", ["@,Oslo,Saga,2031-03-14 19:00"], "before the stream starts"),
        (",total duration", ["@,Oslo,Saga,60"], "how long the streams last"),
        (",bitrate_kbps", ["@,Oslo,Saga,4000"], "--ignore bitrate_kbps"),
    ],
)
def test_what_could_change_the_streams_stops_the_import(more, rows, error):
    log = "\n".join([f"time,site,title{more}", *rows]).replace("@", "2031-03-14 20:00")
    with pytest.raises(fb.InputError, match=error):
        imported(log)
