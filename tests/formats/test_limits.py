import io
import zipfile

import openpyxl
import pytest

from trainreg.errors import FormatError
from trainreg.formats import limits
from trainreg.formats.limits import LimitError, check_nesting, open_zip, read_bytes
from trainreg.formats.sheets import Column, open_book, read_table


def packed(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def test_a_large_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(limits.MOST_TEXT_BYTES + 1)
    with pytest.raises(LimitError, match="holds 257 MiB; the limit is 256 MiB"):
        read_bytes(tmp_path / "big.csv")


@pytest.mark.parametrize("parts", [1, 4])
def test_tight_packing_is_refused_whole_or_in_parts(parts):
    bomb = packed({f"{n}.txt": bytes(20 * limits.MIB // parts) for n in range(parts)})
    with pytest.raises(LimitError, match="the limit is 200 times"), open_zip(bomb):
        pass


def test_unpacked_size_and_member_count(monkeypatch):
    archive = packed({"a": b"x" * 2 * limits.MIB, "b": b""})
    with pytest.raises(LimitError, match="unpacks to 2 MiB"), open_zip(archive, most=limits.MIB):
        pass
    monkeypatch.setattr(limits, "MOST_MEMBERS", 1)
    with pytest.raises(LimitError, match="2 files"), open_zip(archive):
        pass


def test_any_damage_to_an_archive_is_a_refusal_or_harmless():
    text = b"train,station\n" * 20
    whole = packed({"a.txt": text})
    cut = [whole[:size] for size in range(len(whole))]
    flipped = [whole[:i] + bytes([whole[i] ^ 0xFF]) + whole[i + 1 :] for i in range(len(whole))]
    for data in cut + flipped:
        try:
            with open_zip(data, file="feed.zip") as archive:
                assert [archive.read(member) for member in archive.infolist()] in ([text], [])
        except FormatError as error:
            assert error.file == "feed.zip"


def test_nesting_counts_brackets_outside_strings():
    check_nesting('{"a": "' + "[" * 100 + '\\"[", "b": ' + "[" * 63 + "]" * 63 + "}", "g.json")
    with pytest.raises(LimitError, match="64 levels"):
        check_nesting("[" * 65, "g.json")


def test_too_many_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 3)
    (tmp_path / "t.csv").write_text("a\n" * 4)
    with pytest.raises(LimitError, match="4 rows"):
        open_book(tmp_path / "t.csv")


def test_a_far_cell_counts_only_if_it_holds_something(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["station"])
    workbook.active.append(["A"])
    workbook.active["XFD1048576"].number_format = "0.00"
    workbook.save(tmp_path / "t.xlsx")
    assert len(read_table(tmp_path / "t.xlsx", [Column("station")])) == 1
    workbook.active["XFD1048576"] = 1
    workbook.save(tmp_path / "t.xlsx")
    with pytest.raises(LimitError, match="1,048,576 rows and 16,384 columns"):
        open_book(tmp_path / "t.xlsx")
