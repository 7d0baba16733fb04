"""The names that people give the columns and sheets of a profile table."""

from trainreg.formats.sheets import GRADIENT, KILOMETRES, METRES, SECONDS, SPEED
from trainreg.formats.sheets.header import column
from trainreg.formats.text import fold

COLUMNS = (
    column(
        "start",
        "from, begin, start position, position, chainage, post, mileage, location, distance, "
        "起点里程, 起点, 起点公里标, 起始里程, 起始点, 开始里程, 起点位置, 入口里程, 进口里程, "
        "里程, 公里标, 位置, 变坡点里程, 中心里程, 车站中心里程",
        METRES,
    ),
    column("km", "kilometre, kilometer, km post, 公里", KILOMETRES),
    column(
        "end",
        "to, until, end position, 终点里程, 终点, 终点公里标, 终止里程, 终止点, 结束里程, "
        "终点位置, 出口里程",
        METRES,
    ),
    column("length", "坡长, 长度, 坡段长度, 曲线长, 曲线长度, 隧道长度, 全长", METRES),
    column("gradient", "slope, grade, incline, 坡度, 坡度值, 坡率", GRADIENT),
    column("height", "elevation, altitude, 高程, 标高, 轨面高程", METRES),
    column("radius", "curve radius, curve, 曲线半径, 半径", METRES),
    column(
        "limit",
        "speed limit, max speed, line speed, speed, vmax, 限速, 限速值, 允许速度, 线路允许速度, "
        "最高速度, 曲线限速, 速度",
        SPEED,
    ),
    column("tunnel", "tunnel name, 隧道, 隧道名称, 隧道名"),
    column("area", "cross section, tunnel area, 断面积, 隧道断面积, 净空面积"),
    column("station", "station name, stop name, 车站, 站名, 车站名称"),
    column("stop", "stops, 停车, 是否停车"),
    column("dwell", "dwell time, stop time, 停站时间, 停站时分, 停时, 停车时间", SECONDS),
    column("name", "名称"),
    column("kind", "type, feature, 类型, 类别"),
    column("value", "数值, 值"),
)
PLACES = ("start", "km", "end", "length")
VALUES = tuple(c.key for c in COLUMNS if c.key not in (*PLACES, "name", "value"))

_KINDS = {
    "gradient": "gradient slope grade 坡度 坡道",
    "radius": "curve radius 曲线",
    "tunnel": "tunnel 隧道",
    "limit": "limit speedlimit speed 限速",
    "stop": "stop station platform 车站 停车 站台",
}


def kind_named(name: str) -> str | None:
    """Return what a sheet or row of this name holds.

    >>> kind_named("Speed limits"), kind_named("隧道表"), kind_named("Sheet1")
    ('limit', 'tunnel', None)
    """
    word = fold(name).removesuffix("s").removesuffix("表").removesuffix("信息")
    return next((kind for kind, words in _KINDS.items() if word in words.split()), None)
