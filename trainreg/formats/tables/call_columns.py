"""The columns of a timetable, under the names that people give them, the likeliest first."""

from itertools import product

from trainreg.formats.sheets import KILOMETRES, METRES, SECONDS, Column, weekdays
from trainreg.formats.tables.columns import CODE, KM, LINE, SEQ, STATION

# fmt: off
TRAIN = (
    "train no", "train number", "车次", "车次号", "列车车次", "车次编号", "全车次", "車次",
    "train name", "train code", "train num", "train nr", "train id", "trip id", "trip",
    "service", "service id", "service no", "service number", "headcode", "列车", "列车号",
    "列车编号", "班次", "station train code", "number", "trains",
)
ARRIVAL = (
    "arrive", "arr", "arrives", "arrival time", "arrive time", "arr time", "arrivals", "arrived",
    "到站时间", "到达时间", "到达", "到点", "到时", "到站时刻", "到达时刻", "到站", "到",
    "到達時間", "到站時間", "到達",
)
DEPARTURE = (
    "depart", "dep", "departs", "departure time", "depart time", "dep time", "departures",
    "departed", "dept", "leave", "leave time", "发车时间", "出发时间", "开车时间", "离站时间",
    "出发", "发车", "发点", "开点", "发时", "开车", "发车时刻", "出发时刻", "开车时刻", "离站",
    "发", "开", "出發時間", "開車時間", "發車時間", "離站時間", "出發", "start time",
)
_TIME = (
    "pass", "passing", "passing time", "pass time", "通过时间", "通过", "通过时刻", "时间", "时刻",
    "timestamp", "datetime", "event time", "時間",
)
_PLANNED = ("planned", "scheduled", "sched", "booked", "plan", "计划", "图定", "预计")
_ACTUAL = ("actual", "act", "real", "observed", "recorded", "实际", "實際")
_DATE = (
    "service date", "run date", "operating date", "operating day", "start date",
    "日期", "始发日期", "运行日期", "开行日期", "dates",
)
DAYS = (
    "days of week", "days of the week", "day of week", "day of the week", "weekdays", "weekday",
    "running days", "operating days", "days of operation", "service days", "days run", "run days",
    "runs on", "runs", "operates", "dow", "verkehrstage", "星期", "班期", "开行日", "运行日",
    "开行规律", "开行周期", "运行周期",
)
PLATFORM = ("track", "plat", "platform no", "pl", "plt", "gleis", "股道", "站台", "到发线")
_DAY = ("day", "date", "day offset", "day no", "日期", "日", "天数")
CATEGORY = (
    "train type", "train class", "class", "type", "类别", "类型", "列车类型", "车次类型", "种类",
    "列车种类", "等级", "车种",
)
_FROM = (
    "from station", "origin", "departure station", "起点", "起点站", "始发站", "出发站", "发站",
)
_TO = ("to station", "destination", "arrival station", "终点", "终点站", "终到站", "到达站")
# fmt: on


def _with(words: tuple[str, ...], *names: str) -> list[str]:
    """Each name with each word, before or after it."""
    pairs = product(words, names)
    return [text for word, name in pairs for text in (f"{word} {name}", f"{name} {word}")]


def _times(key: str, names: tuple[str, ...], planned: str, actual: str) -> tuple[Column, Column]:
    return (
        Column(key, [*names, *_with(_PLANNED, key, *names), planned], varies=True),
        Column(f"actual_{key}", [*_with(_ACTUAL, key, *names), actual], varies=True),
    )


def _day_of(key: str, names: tuple[str, ...]) -> Column:
    names = (key, *(name for name in names if len(name) < 7 and name[-1] not in "间間刻"))
    return Column(f"{key}_day", [*_with(_DAY, *names), f"day of {key}"])


# The columns that say yes or no for some days of the week.
WEEKDAYS = {
    **{names[0]: frozenset([day]) for day, names in enumerate(weekdays.NAMES)},
    "monday_to_friday": frozenset(range(5)),
    "weekend": frozenset([5, 6]),
}
_COMMON = (
    Column("train", TRAIN, required=True),
    *_times("arrival", ARRIVAL, "sta", "ata"),
    *_times("departure", DEPARTURE, "std", "atd"),
    Column("run", ["run id"]),
    Column("seq", SEQ),
    Column("km", KM, units=KILOMETRES, varies=True),
    Column("date", _DATE),
    _day_of("arrival", ARRIVAL),
    _day_of("departure", DEPARTURE),
    Column("days", DAYS),
    *(
        Column(key, [*names, *(week + names[-1] for week in ("周", "週", "星期"))])
        for key, *others in weekdays.NAMES
        for names in [[name for name in others if len(name) > 1 or name in "一二三四五六日"]]
    ),
    Column("monday_to_friday", ["mon-fri", "mo-fr", "mon to fri", "周一至周五", "工作日"]),
    Column("weekend", ["weekends", "sat-sun", "周末"]),
    Column("valid_from", ["from date", "first date", "effective from", "生效日期", "开始日期"]),
    Column("valid_to", ["valid until", "to date", "end date", "last date", "截止日期", "结束日期"]),
    Column("line", LINE),
    Column("category", CATEGORY),
    Column("block", ["block id", "交路", "车底交路"]),
    Column("continues_as", ["next train", "接续车次"]),
    Column("train_length", ["列车长度", "车长"], units=METRES),
)
CALLS = (
    *_COMMON,
    Column("station", STATION, required=True),
    Column("station_code", CODE),
    *_times("time", _TIME, "scheduled", "actual"),
    Column("event", ["event type", "arr/dep", "movement", "到发", "到/发", "事件", "到发类型"]),
    Column("dwell", ["dwell time", "停留时间", "停车时间", "停时"], units={"min": 60.0, **SECONDS}),
    Column("day", ["day offset", "day no", "天数", "第几天", "运行天数", "日次"]),
    Column("platform", PLATFORM),
    Column("new_number", ["current number", "当前车次", "本站车次"]),
    Column("bureau", ["铁路局", "路局", "所属路局", "所属铁路局", "所属局"]),
    Column("approximate"),
    Column("first_number"),
    Column("service_day"),
    Column("trainreg_timetable"),
)
HOPS = (*_COMMON, Column("from", _FROM, required=True), Column("to", _TO, required=True))

PLANNED = ("arrival", "departure", "time")
ACTUAL = tuple(f"actual_{key}" for key in PLANNED)
SHEETS = ("timetable", "schedule", "stop times", "时刻表", "列车时刻表")
