"""Whether a file is in the code page of Chinese, Japanese or Korean Windows, and in which.

A table often has no more text than a few names, on which general detectors take one Chinese file in five for Korean.
The bytes are mostly valid in all three code pages, but only the right one gives characters that are in common use.
"""

import math
import re
from typing import NamedTuple

# Frequent characters of everyday and workshop language.
_SIGNS = "℃（）、，：％μΦφΩ㎜㎛㎏㎝㎡°±×○"
_CHINESE = (
    "一二三四五六七八九十百千万年月日时分秒天周期间次第个件号编序名称类型种别级等组批班站线台位区段层面点项目的是否有无不非"
    "上下左右前后内外中高低大小长短宽厚薄深浅粗细快慢轻重多少正负反总平均最初始终末起止开关进出入回退升降增减加差误偏公标准"
    "温湿度压力强硬密浓粘黏纯精速转频率功能热冷电流阻容磁场光声波振幅量值数据比例系指参因素变化效果结论判定合格良好坏优废缺陷"
    "尺寸直半径角圆孔槽距离隙体积质表糙形状态色泽亮纹裂痕伤损磨耗寿命应拉伸屈服弯曲抗冲击扭矩弹性模载荷移动静摩擦疲劳断延收缩"
    "工艺序作业操员人生产品制造设备机器仪具刀轴轮床泵阀炉罐箱管板带丝棒片膜料材原辅配方成含添剂液气固水油酸碱盐粉粒砂石泥灰煤胶"
    "钢铁铜铝锌镍铬锰钛锡铅镁钙钠硅碳硫磷氧氮氢氯氨醇金属塑脂纤维纸皮革瓷玻璃切削铣钻车焊接铸锻轧挤注射喷涂镀烧淬火熔溶蒸干燥"
    "搅拌混保持处理给送供排放吸发催试验实测检查样本记录计算预估评价得统控调节运行停过程条环境源空真风道口头部端底顶心边主副单双"
    "全相对绝实际理额限范围规码图说明备信息来客户厂商订库存价费用使通常异故障报警修返新旧红黄蓝绿黑白甲乙丙丁米毫微克吨自手其"
    "子物学法式现象响向横纵垂同基础透折着附耐腐蚀残余留循步骤阶复完整解析导传输网筛滤洗清包装早晚夜张王李刘陈文字为与和及在到"
)
_JAPANESE = (
    "一二三四五六七八九十百千万年月日時分秒週期間回第個件号番名称類型種別級等組班線台位区段層面点項目的否有無不非上下左右前後内"
    "外中高低大小長短幅厚薄深浅粗細軽重多少正負反総平均最初始終開閉出入昇降増減加差誤偏公標準温湿度圧力強硬密濃粘純精速転周率"
    "能熱冷却電流抵抗容磁場光音波振量値数比係指因子変化効果結判定合格良可欠陥寸法直半径角円穴孔溝距離隙体積質表形状態色傷損摩耗"
    "寿命応引張伸曲衝撃弾性荷移動静擦疲労断延収縮工程作業者員人生産品製造設備機器具軸炉管板膜料材原配方成含添剤液気固水油酸塩粉"
    "粒砂鋼鉄銅鉛炭素窒金属樹脂紙切削研磨溶接鋳鍛押射塗焼乾燥混保持処理給送供排吸発試験実測検査記録計算予評価制御調運行停条環境"
    "源空真風口部端底心主単全相対絶限範囲規図考報客先注在庫使用通常異故障修新旧赤青黄黒白付込担当歩留社田山本物式向横縦基透耐残"
)
_KOREAN = (
    "가각간갈감갑값강같개객거건걸검것게격견결겸경계고곡곤골공과관광괴교구국군굴굽권궤귀규균그극근글금급기긴길김깊께끝나난날남납"
    "내냉너널넓네년노녹논농높누눈뉴느는늘능니닝다단달담답당대더던데도독돌동되된두둘뒤드득들등디따때떨라락란람랑래략량러런럼레력"
    "련렬령례로록론롤롯료루류률르른를름리린릴림립링마막만말망매머먼멀메멘면명모목몰못무문물므미민밀및바박반받발밤방배백버번범법"
    "베벨벽변별병보복본볼봉부북분불붕브블비빈빛사삭산살삼상새색생샘서석선설섬섭성세센셀션소속손솔송쇄쇠수숙순술스슬습승시식신실"
    "심십아악안알암압앞액야약양어언얼업없에엔여역연열염영예오온올와완왕외요용우운울움원월위유육윤율융으은을음응의이익인일임입있"
    "자작잔잘잠장재저적전절점접정제조족존종좌주준줄중즈증지직진질짐집짜차착참창채책처척천철첨청체초촉총최추축출충취측층치칙칠침"
    "칭카캐커케코콘크클키타탄탈탕태택터턴테템토톤통퇴투트특틀티팀파판팔패퍼페편평폐포폭폴표품풍프플피필하학한할함합항해핵행향허"
    "험헤현혈협형호혼홀화확환활황회획횟효후휘흐흑흡흥희히힘"
)
_KANA = "".join(map(chr, (*range(0x3041, 0x3094), *range(0x30A1, 0x30F5)))) + "ー・"


class _CodePage(NamedTuple):
    name: str
    common: frozenset[str]
    standard: tuple[bytes, bytes]
    """The first and last code of the everyday part of the national standard."""
    lowest_second_byte: int


_CODE_PAGES = (
    _CodePage("gbk", frozenset(_CHINESE + _SIGNS), (b"\xb0\xa1", b"\xd7\xf9"), 0xA1),
    _CodePage("cp932", frozenset(_JAPANESE + _KANA + _SIGNS), (b"\x88\x9f", b"\x98\x72"), 0x40),
    _CodePage("cp949", frozenset(_KOREAN + _SIGNS), (b"\xb0\xa1", b"\xc8\xfe"), 0xA1),
)
_WORD = re.compile(rb"[\x40-\xff]+")  # no lower byte is the second of a pair in these code pages
_HALF_WIDTH = re.compile(r"[ｦ-ﾟ]")
_NOT_IN_LATIN_WORD = re.compile(r"[^\0-\x7f]{2}|(?<![A-Za-z])[^\0-\x7f](?![A-Za-z])|℃")
_WESTERN = frozenset("äöüßéèêàáâãçñíóôõúåæøÄÖÜÉÈÊÀÁÂÃÇÑÍÓÔÕÚÆØÅ°º²³µ±×–‘’„“”€…•œ«»ëîïûùìòý\u00a0")
_LATIN_LETTER = 1 / 30
_LEAST_LOG_RATIO = math.log(10)
_MOST_WORDS = 500


def east_asian_code_page(sample: bytes) -> str | None:
    """gbk, cp932 or cp949, if the sample reads clearly better in that than as Western or Cyrillic text."""
    joined = _distinct_words(sample)
    to_beat = max(_western_log_likelihood(joined), _cyrillic_log_likelihood(joined)) + _LEAST_LOG_RATIO
    by_standard = code_page_of_rare_words(sample)
    pages = [page for page in _CODE_PAGES if page.name == by_standard or _has_common_characters(joined, page)]
    scores = {page.name: _east_asian_log_likelihood(joined, page) for page in pages}
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best] > to_beat else None


def code_page_of_rare_words(sample: bytes) -> str | None:
    """The East Asian code page whose national standard covers the most of the text."""
    words = _distinct_words(sample)
    if not re.search(rb"[\x80-\xbf]|[\xc0-\xdf][\xe0-\xff]", words):  # words in KOI8-R would pass for Chinese
        return None
    fitting = {}
    for page in _CODE_PAGES:
        wide = {char for char in words.decode(page.name, errors="replace") if not char.isascii()}
        known = sum(char in page.common or _is_standard(char, page) for char in wide)
        if known > 2 and 3 * known >= 2 * len(wide) and "\ufffd" not in wide:
            fitting[page.name] = known
    # Korean syllables take the first 60 % of the Chinese codes, so a few characters of Chinese may fit both.
    if "cp949" in fitting and fitting["cp949"] == fitting.get("gbk"):
        return "cp949" if fitting["cp949"] >= 5 else None
    return max(fitting, key=fitting.__getitem__, default=None)


def _distinct_words(sample: bytes) -> bytes:
    return b" ".join([word for word in dict.fromkeys(_WORD.findall(sample)) if not word.isascii()][:_MOST_WORDS])


def _has_common_characters(words: bytes, page: _CodePage) -> bool:
    """Whether the words decode to many common characters. Text in KOI8-R or Big5 hits few of them."""
    text = words.decode(page.name, errors="replace")
    wide = [char for char in text if not char.isascii() and not _HALF_WIDTH.match(char)]
    common = sum(char in page.common for char in wide)
    if "\ufffd" in text or not _NOT_IN_LATIN_WORD.search(text):
        return False
    return 5 * common >= 2 * len(wide) and common > bool(_HALF_WIDTH.search(text))


def _east_asian_log_likelihood(words: bytes, page: _CodePage) -> float:
    """The log-likelihood of the words under a rough model of a table's characters in that language."""
    text = words.decode(page.name)
    return sum(math.log(_probability(char, page)) for char in text if char != " ") + _mixed_with_latin(text, 0.1)


def _probability(char: str, page: _CodePage) -> float:
    if char.isascii():
        return _LATIN_LETTER
    if char in page.common:
        return 0.9 / len(page.common)
    if _HALF_WIDTH.match(char):
        return 5e-3
    return 3e-5 if _is_standard(char, page) else 1e-6


def _is_standard(char: str, page: _CodePage) -> bool:
    code = char.encode(page.name, errors="replace")
    return len(code) == 2 and page.standard[0] <= code <= page.standard[1] and code[1] >= page.lowest_second_byte


def _western_log_likelihood(words: bytes) -> float:
    text = words.decode("cp1252", errors="replace")
    probabilities = [_LATIN_LETTER if char.isascii() or char in _WESTERN else 2e-4 for char in text if char != " "]
    pairs = re.findall(r"(?!ç[ãõ]|[öü]ß|ää)[^\0-\x7f](?=[^\0-\x7f])", text.lower())
    return sum(map(math.log, probabilities)) + math.log(0.1) * len(pairs)


def _cyrillic_log_likelihood(words: bytes) -> float:
    text = words.decode("cp1251", errors="replace")
    total = 0.0
    for before, char in zip(" " + text, text, strict=False):
        if char.isascii():
            probability = 1 if char == " " else _LATIN_LETTER
        elif "а" <= char <= "я":
            probability = 1 / 20
        elif "А" <= char <= "Я":
            probability = 1e-3 if before.islower() else 1 / 30
        else:
            probability = 1e-2 if char in "ёіїє" or (char in "№°«" and before == " ") else 5e-4
        total += math.log(probability)
    return total + _mixed_with_latin(text, 0.05)


def _mixed_with_latin(text: str, probability: float) -> float:
    return math.log(probability) * len(re.findall(r"[A-Za-z](?=[^\0-\x7f])|[^\0-\x7f](?=[A-Za-z])", text))
