"""Tells Chinese from other text whose bytes also decode as GBK."""

# The characters that are commonest in the names of China's stations, and those of table headers.
_CHINESE = frozenset(
    "南山东北家西河阳子州城大江安新高沟镇石平水县屯庄海村龙林岭口三营白台尔宁桥长湾马沙德黄兴"
    "拉坝溪店小门金哈泉乌昌木头道堡川关田武永里青湖中兰花园树图上广五双临福通红清天庙乐和都源"
    "庆丰松太古井场塘岗所乡寨华达柳宝王铺陵杨明张定塔二下苏化坡滩格原峰津老坪日吉土市阿合义鲁"
    "汉八旗春羊四寺罗池盘房克六富宜斯甸李隆云玉集地前齐虎嘉铁洛板桃七凤黑十坊街连呼梁洞余丹元"
    "布边万巴密渡京建朝潭谷伊草刘鸡唐滨浦干麻九牛港特开良力贵神普博顺流窑芦杭银保莲曲沈胜勒榆"
    "峡徐昆康汤威灵温泰锦文库郑常辽济岛锡深圳厦重肥无虹廊沪成公车次站名到发出时间刻线路局序号"
    "程列点起终始停度限速半径隧单股类别期运行备注米"
)
# The syllables of Korean place names and everyday words: about a fifth of those in its code page.
_KOREAN = frozenset(
    "가각간갈감갑강개거건걸검게격견결경계고곡곤골곳공과곽관광괴교구국군굴궁권귀규균그극근글금"
    "급기길김까나낙난날남납낭내너널네년념녕노녹논농뇌누눈는늘능니님다단달담답당대더덕데도독돈"
    "돌동되두둔드득들등디따때또라락란람랑래랜량러럼레려력련렬령례로록론롱료룡루류륙륜률르른를"
    "름릉리린림립마막만말망매맥머메면명모목몰몽묘무묵문물미민밀바박반발밤방배백버번벌범법벽변"
    "별병보복본봉부북분불브비빈빙사삭산살삼상새색생샘서석선설섬성세센소속손솔송쇄수숙순술숭숲"
    "스습승시식신실심십쌍아악안알암압앙애액야약양어억언엄업없에여역연열염엽영예오옥온올옹와완"
    "왕왜외요욕용우욱운울움웅원월위유육윤율융으은을음읍응의이익인일임입있자작잠장재저적전절점"
    "접정제조족존졸종좌주죽준중즈증지직진질집차착찬찰참창채책처척천철첨청체초촌총최추축춘출충"
    "취측치칠침카캠코크타탁탄탈탑탕태택터털테토통퇴투트특티파판팔패퍼편평포표풍프피필하학한할"
    "함합항해행향허헌현혈협형혜호홍화확환활황회횡효후훈휴흑흥희"
)


def is_korean(as_korean: str, as_chinese: str) -> bool:
    """Whether a sample, decoded both ways, is Korean beyond reasonable doubt."""
    letters = _letters(as_korean)
    korean, chinese = len(letters & _KOREAN), len(_letters(as_chinese) & _CHINESE)
    return korean >= 0.8 * len(letters) and korean - chinese >= 4


def is_chinese(as_korean: str, as_chinese: str) -> bool:
    """Likewise. Japanese, Korean or Russian read as GBK has few of the common characters."""
    letters = _letters(as_chinese)
    korean, chinese = len(_letters(as_korean) & _KOREAN), len(letters & _CHINESE)
    # A long text runs out of common characters, so count them as often as they occur.
    often = sum(map(_CHINESE.__contains__, as_chinese)) / (
        sum(map(letters.__contains__, as_chinese)) or 1
    )
    return not letters or (often > 0.4 and (chinese > korean or korean < 0.7 * len(letters)))


def _letters(text: str) -> set[str]:
    return {character for character in set(text) if character.isalpha() and not character.isascii()}
