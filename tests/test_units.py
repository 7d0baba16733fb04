import pytest
from hypothesis import given
from hypothesis import strategies as st

from trainreg.units import format_post, parse_post


@given(st.integers(-(10**8), 10**8))
def test_a_post_reads_back(metres):
    assert parse_post(format_post(metres)) == metres


@pytest.mark.parametrize("text", ["K12+050", "k12+50", "DK 12 + 050", "12+050", "Ｋ１２＋０５０"])
def test_posts_as_people_write_them(text):
    assert parse_post(text) == 12_050


@pytest.mark.parametrize("text", ["", "12.05", "K12", "K+5", "K12+-5"])
def test_anything_else_is_no_post(text):
    with pytest.raises(ValueError, match="K123"):
        parse_post(text)
