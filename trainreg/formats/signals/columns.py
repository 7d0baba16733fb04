"""The names that people give the tables and columns of a track plan and its signals."""

from trainreg.formats.sheets import GRADIENT, METRES, SECONDS, SPEED, Column
from trainreg.formats.sheets.header import column
from trainreg.formats.text import fold
from trainreg.network import Direction
from trainreg.planning.signals import Kind

_POSTS = "chainage, software chainage, customer chainage, position, mileage, 里程, 公里标, 位置"
_EDGE = column("edge", "edge id, edge name, 边, 边线, 边编号")
_TRACK = column("track", "line, 线别, 轨道, 股道")
_OFFSET = column("offset", "偏移, 偏移量", METRES)
_POST = column("post", _POSTS, METRES)
_SPEED = "speed limit, limit, max speed, 限速, 限速值"
_STRETCH = (
    column("start!", "from, start post, start chainage, 起点, 起始点, 起点里程", METRES),
    column("end!", "to, end post, end chainage, 终点, 终点里程", METRES),
    _EDGE,
    _TRACK,
)
_PLATFORM = (
    column("name!", "platform, station, station name, id, 站台, 车站, 站名, 车站名称, 名称"),
    _EDGE,
    _TRACK,
    _OFFSET,
    column("post", f"centre, center, {_POSTS}, 中心里程, 车站中心, location", METRES),
    column("length", "platform length, 站台长度, 长度", METRES),
    column("dwell", "dwell time, 停站时间", SECONDS),
    column("speed", f"{_SPEED}, 站台限速", SPEED),
)

# Each table's other names, and its columns.
TABLES: dict[str, tuple[str, tuple[Column, ...]]] = {
    "nodes": (
        "node, 节点",
        (
            column("name!", "node, node id, id, 节点, 节点编号"),
            column("post!", _POSTS, METRES),
            _TRACK,
            column("boundary", "边界, 分界"),
        ),
    ),
    "edges": (
        "edge, 边, 边线",
        (
            column("name!", "edge, edge id, id, 边, 边线, 边编号"),
            column("start!", "start node, from, from node, 起始节点, 起点"),
            column("end!", "end node, to, to node, 终点节点, 终止节点, 终点"),
            column("both ways", "both, bidirectional, two way, reversible, 双向"),
            column("length", "长度", METRES),
            column("start post", "start chainage, 起点里程", METRES),
            column("end post", "end chainage, 终点里程", METRES),
            _TRACK,
        ),
    ),
    "platforms": ("platform, 站台", _PLATFORM),
    "stations": ("station, 车站", _PLATFORM),
    "turnouts": (
        "turnout, switches, switch, points, 道岔",
        (
            column("name!", "turnout, switch, id, 道岔, 道岔编号"),
            column("node!", "node id, 节点"),
            column("normal!", "normal edge, 定位, 定位边"),
            column("reverse!", "reverse edge, 反位, 反位边"),
            column("tip", "toe, 岔尖", METRES),
            column("fouling!", "fouling point, clearance point, 警冲标, 景冲标", METRES),
            column("speed!", f"{_SPEED}, 侧向限速, 道岔限速", SPEED),
        ),
    ),
    "turnbacks": (
        "turnback, 折返, 折返线, 折返点",
        (
            column("name!", "turnback, id, 折返线, 名称"),
            column("edge!", "edge id, 边, 边线"),
            column("reversing time", "reversing, reversal, 换端时间, 折返时间", SECONDS),
        ),
    ),
    "gradients": (
        "gradient, grades, grade, 坡道, 坡度",
        (*_STRETCH, column("gradient!", "value, slope, grade, 坡度, 坡度值", GRADIENT)),
    ),
    "curves": (
        "curve, 曲线",
        (
            *_STRETCH,
            column("radius!", "value, 半径, 曲线半径", METRES),
            column("speed", f"{_SPEED}, 曲线限速", SPEED),
        ),
    ),
    "tunnels": ("tunnel, 隧道", (*_STRETCH, column("area", "cross section, 断面积"))),
    "limits": (
        "limit, speed limits, speed limit, 限速",
        (*_STRETCH, column("speed!", f"{_SPEED}, value", SPEED)),
    ),
    "settings": (
        "setting, rules, 参数, 设置",
        (column("name!", "setting, 参数"), column("value!", "值, 数值"), column("unit", "单位")),
    ),
    "signals": (
        "signal, 信号, 信号机",
        (
            column("name!", "signal, id, 信号名, 设备名, 名称"),
            column("kind!", "type, 种类, 类型, 设备种类"),
            column("edge!", "edge id, 边, 边线"),
            column("direction!", "方向"),
            column("repeats", "repeater of, 复示"),
            _OFFSET,
            _POST,
        ),
    ),
    "counters": (
        "counter, axle counters, 计轴",
        (
            column("name!", "counter, id, 设备名, 名称"),
            column("edge!", "edge id, 边, 边线"),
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
