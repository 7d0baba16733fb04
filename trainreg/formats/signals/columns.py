"""The names that people give the tables and columns of a track plan and its signals."""

from trainreg.formats.sheets import GRADIENT, METRES, SECONDS, SPEED, Column
from trainreg.formats.sheets.cells import Units
from trainreg.formats.text import fold
from trainreg.network import Direction
from trainreg.planning.signals import Kind


def _column(key: str, aliases: str, units: Units | None = None) -> Column:
    """A key that ends in '!' is required."""
    return Column(key.rstrip("!"), aliases.split(", "), units=units, required=key.endswith("!"))


_POSTS = "chainage, software chainage, customer chainage, position, mileage, 里程, 公里标, 位置"
_EDGE = _column("edge", "edge id, edge name, 边, 边线, 边编号")
_TRACK = _column("track", "line, 线别, 轨道, 股道")
_OFFSET = _column("offset", "偏移, 偏移量", METRES)
_POST = _column("post", _POSTS, METRES)
_SPEED = "speed limit, limit, max speed, 限速, 限速值"
_STRETCH = (
    _column("start!", "from, start post, start chainage, 起点, 起始点, 起点里程", METRES),
    _column("end!", "to, end post, end chainage, 终点, 终点里程", METRES),
    _EDGE,
    _TRACK,
)
_PLATFORM = (
    _column("name!", "platform, station, station name, id, 站台, 车站, 站名, 车站名称, 名称"),
    _EDGE,
    _TRACK,
    _OFFSET,
    _column("post", f"centre, center, {_POSTS}, 中心里程, 车站中心, location", METRES),
    _column("length", "platform length, 站台长度, 长度", METRES),
    _column("dwell", "dwell time, 停站时间", SECONDS),
    _column("speed", f"{_SPEED}, 站台限速", SPEED),
)

# Each table's other names, and its columns.
TABLES: dict[str, tuple[str, tuple[Column, ...]]] = {
    "nodes": (
        "node, 节点",
        (
            _column("name!", "node, node id, id, 节点, 节点编号"),
            _column("post!", _POSTS, METRES),
            _TRACK,
        ),
    ),
    "edges": (
        "edge, 边, 边线",
        (
            _column("name!", "edge, edge id, id, 边, 边线, 边编号"),
            _column("start!", "start node, from, from node, 起始节点, 起点"),
            _column("end!", "end node, to, to node, 终点节点, 终止节点, 终点"),
            _column("both ways", "both, bidirectional, two way, reversible, 双向"),
            _column("length", "长度", METRES),
            _column("start post", "start chainage, 起点里程", METRES),
            _column("end post", "end chainage, 终点里程", METRES),
            _TRACK,
        ),
    ),
    "platforms": ("platform, 站台", _PLATFORM),
    "stations": ("station, 车站", _PLATFORM),
    "turnouts": (
        "turnout, switches, switch, points, 道岔",
        (
            _column("name!", "turnout, switch, id, 道岔, 道岔编号"),
            _column("node!", "node id, 节点"),
            _column("normal!", "normal edge, 定位, 定位边"),
            _column("reverse!", "reverse edge, 反位, 反位边"),
            _column("tip", "toe, 岔尖", METRES),
            _column("fouling!", "fouling point, clearance point, 警冲标, 景冲标", METRES),
            _column("speed!", f"{_SPEED}, 侧向限速, 道岔限速", SPEED),
        ),
    ),
    "turnbacks": (
        "turnback, 折返, 折返线, 折返点",
        (
            _column("name!", "turnback, id, 折返线, 名称"),
            _column("edge!", "edge id, 边, 边线"),
            _column("reversing time", "reversing, reversal, 换端时间, 折返时间", SECONDS),
        ),
    ),
    "gradients": (
        "gradient, grades, grade, 坡道, 坡度",
        (*_STRETCH, _column("gradient!", "value, slope, grade, 坡度, 坡度值", GRADIENT)),
    ),
    "curves": (
        "curve, 曲线",
        (
            *_STRETCH,
            _column("radius!", "value, 半径, 曲线半径", METRES),
            _column("speed", f"{_SPEED}, 曲线限速", SPEED),
        ),
    ),
    "tunnels": ("tunnel, 隧道", (*_STRETCH, _column("area", "cross section, 断面积"))),
    "limits": (
        "limit, speed limits, speed limit, 限速",
        (*_STRETCH, _column("speed!", f"{_SPEED}, value", SPEED)),
    ),
    "settings": (
        "setting, rules, 参数, 设置",
        (_column("name!", "setting, 参数"), _column("value!", "值, 数值"), _column("unit", "单位")),
    ),
    "signals": (
        "signal, 信号, 信号机",
        (
            _column("name!", "signal, id, 信号名, 设备名, 名称"),
            _column("kind!", "type, 种类, 类型, 设备种类"),
            _column("edge!", "edge id, 边, 边线"),
            _column("direction!", "方向"),
            _column("repeats", "repeater of, 复示"),
            _OFFSET,
            _POST,
        ),
    ),
    "counters": (
        "counter, axle counters, 计轴",
        (
            _column("name!", "counter, id, 设备名, 名称"),
            _column("edge!", "edge id, 边, 边线"),
            _OFFSET,
            _POST,
        ),
    ),
}
# Tables that are only ever written.
RESULTS = ("summary", "checks", "headways", "equipment")

_BY_NAME = {
    fold(name + suffix): key
    for key, (aliases, _) in TABLES.items()
    for name in (key, *aliases.split(", "))
    for suffix in ("", " data", " data sheet", " table", "表", "数据", "数据表")
}

DIRECTIONS = {
    fold(word): direction
    for direction, words in ((Direction.DOWN, "down x 下行"), (Direction.UP, "up s 上行"))
    for word in words.split()
}
KINDS = {fold(kind.value): kind for kind in Kind} | {
    fold(word + suffix): Kind(kind)
    for kind, word in {
        "entry": "入口",
        "exit": "出站",
        "home": "进站",
        "block": "区间",
        "turnout": "防护",
        "turnback": "折返",
        "buffer": "拦截",
        "repeater": "复示",
        "marker": "停车标",
    }.items()
    for suffix in ("", "信号机")
}


def table_named(name: str) -> str | None:
    """Which table a sheet or a file holds, by its name."""
    return _BY_NAME.get(fold(name))
