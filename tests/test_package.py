import os
import pickle
import subprocess
import sys

import pytest

import trainreg
from trainreg import errors
from trainreg._extras import needs_extra


def test_import_loads_nothing_but_the_core():
    program = "import sys, trainreg; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    packages = {name.split(".")[1] for name in loaded if name.startswith("trainreg.")}
    assert packages <= {"_checks", "errors", "network", "registry", "train", "units"}
    assert not {"numpy", "networkx", "sqlite3", "typer", "rich", "msgspec"} & set(loaded)


def test_the_core_is_compiled_if_that_was_asked_for():
    wish, compiled = os.environ.get("TRAINREG_COMPILE"), trainreg.compiled
    files = [m.__file__ for name, m in sys.modules.items() if name.startswith("trainreg.registry.")]
    assert compiled is any(not file.endswith(".py") for file in files)
    assert trainreg.compiled is {"require": True, "never": False}.get(wish, trainreg.compiled)


def test_every_public_name_is_there():
    assert [name for name in trainreg.__all__ if not hasattr(trainreg, name)] == []


def test_a_missing_extra_is_named():
    with pytest.raises(errors.MissingExtraError, match="'cad' extra"), needs_extra("cad", "DXF"):
        __import__("no_such_module")


@pytest.mark.parametrize(
    "error",
    [
        errors.TrackLockedError("locked", trains=["G1"], places=["A"]),
        errors.UnknownTrainError("g1", ["G1"]),
        errors.NetworkError(["one", "two"]),
        errors.FormatError("no time", file="day.csv", row=3, column="arrival"),
    ],
)
def test_an_error_crosses_to_another_process_whole(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))
