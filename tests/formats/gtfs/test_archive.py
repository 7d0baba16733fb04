import random
import zipfile

import pytest

from tests.formats.gtfs.feeds import LINE, MONDAY, WEEK, write_feed
from trainreg.errors import FormatError
from trainreg.formats.gtfs import is_gtfs, read_gtfs
from trainreg.formats.limits import LimitError
from trainreg.timetable import Replay


@pytest.fixture
def feed(tmp_path):
    return write_feed(tmp_path / "feed", stops=LINE.replace("A,A,", "A,北京南,"))


def read(path):
    return read_gtfs(path, date=MONDAY)


def pack(feed, *prefixes):
    with zipfile.ZipFile(path := feed.parent / "packed", "w", zipfile.ZIP_DEFLATED) as archive:
        for prefix in prefixes:
            for file in sorted(feed.iterdir()):
                archive.write(file, prefix + file.name)
    return path


@pytest.mark.parametrize("prefixes", [[""], ["gtfs/", "__MACOSX/gtfs/"], ["a\\b\\"], ["", "old/"]])
def test_a_zip_reads_as_its_folder(feed, prefixes):
    assert is_gtfs(path := pack(feed, *prefixes))
    assert read(path) == read(feed) == read(feed.parent)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("gbk"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", "\r\n\r\n").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace(",", " , ").encode(),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: ("Our feed\n\n" + text.replace("_id", "_ID")).encode(),
        lambda text: "\n".join('"' + r.replace(",", '","') + '"' for r in text.split()).encode(),
    ],
)
def test_files_as_people_save_them(feed, save):
    clean = read(feed)
    for file in feed.iterdir():
        file.write_bytes(save(file.read_text("utf-8")))
    assert read(feed) == clean


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"stops": None}, "lacks stops.txt"),
        ({"calendar": None}, "lacks calendar.txt or calendar_dates.txt"),
        ({"trips": ""}, "trips.txt: the file is empty"),
        ({"trips": "trip_id,route_id\n"}, "trips.txt: the header lacks 'service_id'"),
        ({"trips": "trip_id,route_id,service_id\n"}, "no rail service"),
        ({"zone": "Mars/Base"}, "row 2, column 'agency_timezone': 'Mars/Base'"),
        ({"zone": "../../x"}, "not a time zone"),
        ({"calendar": WEEK + "S,1,1,1,1,1,1,1,20240101,20241301\n"}, "row 2, column 'end_date'"),
        ({"calendar": WEEK + "S,1,1,yes,1,1,1,1,20240101,20241201\n"}, "column 'wednesday'"),
        ({"calendar": WEEK}, "no date at all"),
        ({"routes": "route_id,route_type\nR,train\n"}, "row 2, column 'route_type'"),
        ({"stops": LINE.replace("B,B", 'B,"B')}, "row 3: a quotation mark is left open"),
        ({"stops": LINE + "x" * 3_000_000}, "characters or more in a row"),
    ],
)
def test_a_faulty_feed_is_refused_with_the_place(tmp_path, files, cause):
    with pytest.raises(FormatError, match=cause):
        read(write_feed(tmp_path, **files))


def test_two_feeds_in_one_archive_are_refused(feed):
    with pytest.raises(FormatError, match=r"several feeds \(bus, rail\)"):
        read(pack(feed, "rail/", "bus/"))


def test_an_archive_of_archives_says_what_to_do(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "all.zip", "w") as archive:
        archive.writestr("rail.zip", b"")
    assert is_gtfs(path)
    with pytest.raises(FormatError, match=r"unpack it and give 'rail\.zip'"):
        read(path)


def test_a_bomb_is_refused(feed):
    (feed / "stop_times.txt").write_bytes(b"\n" * 20_000_000)
    with pytest.raises(LimitError, match="times its size"):
        read(pack(feed, ""))


def test_what_is_no_feed(tmp_path):
    (text := tmp_path / "day.csv").write_text("train,station\n")
    for path in (text, tmp_path, tmp_path / "absent"):
        assert not is_gtfs(path)
        with pytest.raises(FormatError):
            read(path)


def test_damage_never_ends_in_a_traceback(feed):
    chance, refused = random.Random(1), 0
    for file in (packed := pack(feed, ""), *sorted(feed.iterdir())):
        whole = file.read_bytes()
        for turn in range(150 if file == packed else 30):
            cut = chance.randrange(len(whole))
            file.write_bytes(
                whole[:cut] + (chance.randbytes(1) + whole[cut + 1 :]) * bool(turn % 3)
            )
            try:
                is_gtfs(packed)
                result = Replay(read(packed if file == packed else feed)).run()
            except FormatError:
                refused += 1
            else:
                assert result.completed == result.trains or result.problems
        file.write_bytes(whole)
    assert refused > 100
