from ipaddress import ip_address
from math import inf, nan

import pytest

from trainreg import Train, errors
from trainreg.train import address_key


def test_a_record_is_converted_and_frozen():
    train = Train("G1", 200, traction=[[0, 300e3], [50, 150e3]], address=ip_address("192.0.2.1"))
    assert (train.traction, train.address) == (((0.0, 300e3), (50.0, 150e3)), "192.0.2.1")
    with pytest.raises(AttributeError):
        train.length = 1


@pytest.mark.parametrize(
    "fault",
    [
        {"length": 0},
        {"length": nan},
        {"length": "200"},
        {"number": 7},
        {"vehicle_mass": -1},
        {"locomotive_mass": inf},
        {"max_speed": 0},
        {"traction": [(10, 1), (5, 1)]},
        {"traction": [1, 2]},
        {"emergency_rate": 0.5, "service_rate": 0.9},
        {"service": "G\0"},
    ],
)
def test_a_faulty_record_names_the_train_and_the_field(fault):
    with pytest.raises(errors.InvalidValueError, match=f"'G1'.*{next(iter(fault))}"):
        Train("G1", **{"length": 200, **fault})


@pytest.mark.parametrize(
    "spellings",
    [
        ("192.0.2.1", "::ffff:192.0.2.1"),
        ("2001:db8::1", "2001:DB8:0:0:0:0:0:1", "[2001:db8::1]"),
        ("[2001:db8::1]:80", "[2001:DB8::01]:080"),
        ("cab.example:4000", "CAB.example:4000"),
        ("gsmr-4711", "GSMR-4711"),
    ],
)
def test_spellings_of_an_address_are_one_address(spellings):
    assert {address_key(Train("G1", 1, address=text).address) for text in spellings} == {
        spellings[0]
    }


@pytest.mark.parametrize(
    "address", ["", "two words", "192.0.2.256", "192.0.2", "192.0.2.1:0", "cab.example:", ":::", 5]
)
def test_a_faulty_address_is_refused(address):
    with pytest.raises(errors.InvalidValueError, match="address"):
        Train("G1", 1, address=address)
