"""ETRC's train graphs.

A ═ B ─ C        the section from B to C is single track
"""

import pytest

from trainreg.errors import FormatError
from trainreg.formats import read_timetable
from trainreg.timetable import Call, Replay

NEW = """***Circuit***
山线
30
甲站,0,1,false
乙站,12,2,false,,true
丙站,30,1,false,,false, 4, 1440, 1440,
===Train===
trf2,K2/K1,K1,K2,
远方
丙站
远方,20:00,20:00,true
甲站,23:50,23:55:30,true,NA,3
丙站,0:30,--:--,true,NA,0,
...Setup...
3,4,2,18,2,10
"""
OLD = NEW.replace("trf2,K2/K1,K1,K2,", "K2,K1").replace("***Circuit***\n", "***Circuit***\n" * 2)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "graph.trc").write_bytes(text.encode(encoding))
    return read_timetable(tmp_path / "graph.trc")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "gbk", "utf-16"])
@pytest.mark.parametrize("text", [NEW, OLD, NEW.replace("\n", "\r\n\r\n")], ids=range(3))
def test_old_and_new_files_agree(tmp_path, text, encoding):
    timetable = read(tmp_path, text, encoding)
    [service] = timetable.services
    assert (service.name, service.number) == ("K2/K1", "K1")
    assert service.calls == (
        Call("甲站", 85_800, 86_130, platform="3"),
        Call("丙站", 88_200, 88_200),
    )
    assert [len(section.tracks) for section in timetable.network.sections] == [2, 1]
    assert len(timetable.problems) == 1


def test_a_faulty_post_names_its_row(tmp_path):
    with pytest.raises(FormatError, match=r"graph\.trc, row 5: 'far' is not a number"):
        read(tmp_path, NEW.replace(",12,", ",far,"))


def test_a_run_past_the_limit_is_refused(tmp_path):
    with pytest.raises(FormatError, match="the limit is 30"):
        read(tmp_path, NEW.replace("0:30", "999:30"))


def test_a_file_cut_anywhere_is_refused_or_its_train_is_accounted_for(tmp_path):
    for end in range(len(NEW)):
        try:
            result = Replay(read(tmp_path, NEW[:end])).run()
        except FormatError as error:
            assert "graph.trc" in str(error)
        else:
            assert result.trains == 1 and (result.completed or result.problems)


@pytest.mark.parametrize(("name", "trains"), [("huning-gbk", 162), ("nanjing-shanghai", 301)])
def test_each_real_train_completes_or_is_named(data, name, trains):
    result = Replay(read_timetable(data(f"graphs/{name}.trc"))).run()
    named = {problem.service for problem in result.problems if "cannot run" in problem.message}
    assert result.trains == trains == result.completed + len(named)
