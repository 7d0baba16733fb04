import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats.text import decode, detect_encoding, doubt, read_text, tidy

CHINESE = "车次,站名,到达\nG1,北京南,09:00\nG1,浒墅关,09:40\nG1,漯河西,10:20\n"


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk", "gb18030"],
)
def test_chinese_reads_the_same_in_every_encoding(encoding):
    assert decode(CHINESE.encode(encoding)) == CHINESE


def test_big_endian_mark():
    assert decode(codecs.BOM_UTF16_BE + CHINESE.encode("utf-16-be")) == CHINESE


@pytest.mark.parametrize("text", ["a,Zürich,1\n", "Größe;Genève\n", "x,Malmö\n", "Évry,Nîmes"])
def test_western_windows_text_is_not_taken_for_chinese(text):
    assert decode(text.encode("cp1252")) == text


def test_chinese_that_starts_late_in_a_file():
    text = "G1,A,8:00\n" * 40_000 + "G1,北京,9:00\n"
    assert decode(text.encode("gbk")) == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("поезд,станция\n1,Москва\n1,Тверь\n", "cp1251"),
        ("列車,えき\n1,とうきょう\n1,しながわ\n", "cp932"),
        ("train,station\n1,서울\n1,대전\n1,부산\n", "cp949"),
        ("train,station\n1,Łódź\n1,Poznań\n1,Wrocław\n", "cp1250"),
    ],
)
def test_other_code_pages_are_never_guessed(text, encoding):
    with pytest.raises(FormatError, match=r"t\.csv: .*--encoding"):
        decode(text.encode(encoding), "t.csv")
    assert decode(text.encode(encoding), encoding=encoding) == text


@pytest.mark.parametrize(
    ("text", "encoding"), [("1,부산\n", "cp949"), ("1,品川\n1,熱海\n1,名古屋\n", "euc_jp")]
)
def test_what_only_may_be_chinese_is_doubted(text, encoding):
    assert doubt(text.encode(encoding), "t.csv") == [
        "t.csv: read as GBK; if names look wrong, state the encoding"
    ]
    assert doubt(CHINESE.encode("gbk"), "t.csv") == doubt("1,北京\n".encode("gbk"), "t.csv") == []


def test_a_stated_encoding_yields_to_evident_utf8():
    assert decode(CHINESE.encode(), encoding="cp1251") == CHINESE


@pytest.mark.parametrize("encoding", ["klingon", "base64"])
def test_an_unknown_encoding_is_refused(encoding):
    with pytest.raises(InvalidValueError, match="not a text encoding"):
        decode(b"a,b", encoding=encoding)


def test_a_stray_byte_is_placed():
    with pytest.raises(FormatError, match="row 5: byte 0xE9"):
        decode(CHINESE.encode() + b"G1,Orl\xe9ans,11:00\n", "t.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "gbk"])
def test_a_file_cut_inside_a_character(encoding):
    with pytest.raises(FormatError, match="cut short"):
        decode((CHINESE + "北京").encode(encoding)[:-1])


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"%PDF-1.7", "PDF"), (b"\x1f\x8b\x08", "gzip"), (bytes(range(256)), "binary")],
)
def test_what_is_no_text_is_named(data, cause):
    with pytest.raises(FormatError, match=cause):
        detect_encoding(data)


def test_missing_empty_and_folder(tmp_path):
    (tmp_path / "empty").touch()
    for name, cause in [("absent", "No such file"), ("empty", "is empty"), (".", "a folder")]:
        with pytest.raises(FormatError, match=cause):
            read_text(tmp_path / name)


@given(st.binary(max_size=60))
def test_any_bytes_give_text_or_a_refusal(data):
    try:
        assert not decode(data).startswith("\ufeff")
    except FormatError as error:
        assert str(error)


@given(st.text(max_size=20))
def test_tidy_names_have_no_stray_spaces(text):
    assert tidy(text) == " ".join(tidy(text).split())
