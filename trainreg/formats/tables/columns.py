"""Header names that several tables share, the likeliest first.

Case, width, spaces and punctuation never matter, so 'train no' also stands for 'Train_No.'.
"""

# fmt: off
STATION = (
    "station name", "stop name", "stop", "location", "timing point", "stations",
    "站名", "车站", "车站名", "车站名称", "站点", "站点名称", "停靠站", "经停站", "途经站", "車站",
    "station id", "station code", "stop id",
)
# What tells two stations of one name apart. A stop's id may be that of one platform.
STOP_ID = ("stop id", "stop code")
CODE = (
    "station id", "location code", "crs", "crs code", "tiploc", "uic", "uic code", "ds100",
    "telecode", "电报码", "电报略号", "站码", "站代码", "车站代码", "车站编码", "车站编号",
    *STOP_ID,
)
LINE = (
    "line name", "railway", "route", "route name", "线路", "线名", "线路名", "线路名称", "线别",
    "線路", "line id", "route id",
)
BUREAU = (
    "railway bureau", "bureau name", "铁路局", "路局", "所属路局", "所属铁路局", "局", "局名",
    "所属局", "局别", "铁路局名称", "集团公司", "鐵路局",
    "region", "division", "agency", "operator",
)
KM = (
    "kilometre", "kilometer", "kilometres", "kilometers", "post", "km post", "chainage",
    "position", "mileage", "里程", "公里标", "公里", "公里数", "中心里程", "累计里程", "营业里程",
    "运价里程", "distance", "dist", "距离",
)
SEQ = (
    "sequence", "stop sequence", "stop no", "station no", "stop order", "order", "站序", "站次",
    "顺序", "序号",
)
# fmt: on
