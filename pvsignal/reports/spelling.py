"""Finding a name from a part of it, or from another spelling. Names that differ so are still different names."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from pvsignal.reports.names import name_key

_ACCENTS = re.compile("[\u0300-\u036f]")
_PLAINER = str.maketrans({"æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "-": " ", "'": None})
# MedDRA spells as the British do. Stems, not bare letters: "toe" and "aerosol" have no other spelling.
_STEMS = (
    "aem:em oedem:edem rrhoe:rrhe pnoe:pne oesoph:esoph foet:fet oestr:estr paed:ped aesth:esth faec:fec caec:cec "
    "gynaec:gynec coel:cel amoeb:ameb aetiol:etiol naev:nev caesar:cesar chaet:chet homoeo:homeo taenia:tenia "
    "praev:prev anaes:anes mour:mor lour:lor viour:vior bour:bor dour:dor vour:vor pour:por sulph:sulf leuc:leuk "
    "isation:ization lised:lized nised:nized rised:rized tised:tized fibre:fiber titre:titer goitre:goiter "
    "litre:liter centre:center metre:meter grey:gray ciclosporin:cyclosporin aluminium:aluminum"
)
_AMERICAN = dict(stem.split(":") for stem in _STEMS.split())
_BRITISH = re.compile("|".join(_AMERICAN))


def search_key(text: str) -> str:
    """What a name is searched by: also without accents, hyphens and apostrophes, and in American spelling."""
    key = name_key(text)
    if not key.isascii():
        key = unicodedata.normalize("NFC", _ACCENTS.sub("", unicodedata.normalize("NFD", key)))
    return _BRITISH.sub(lambda found: _AMERICAN[found[0]], key.translate(_PLAINER))


def containing(text: str, names: Iterable[str]) -> list[bool]:
    """Whether each name contains the text, as it is typed or in another spelling."""
    typed = name_key(text)
    searched = search_key(text)
    return [typed in name_key(name) or (len(searched.strip()) > 1 and searched in search_key(name)) for name in names]


def lookalike(name: str, names: Iterable[str]) -> str | None:
    """The name that is nearly this one as a whole. To contain it is not enough, as 'Scrotal pain' does 'rota'."""
    by_key = {search_key(each): each for each in names}
    close = difflib.get_close_matches(search_key(name)[:200], by_key, 1, cutoff=0.8)
    return by_key[close[0]] if close else None


def nearest(name: str, names: Iterable[str], limit: int = 3) -> list[str]:
    """The names that a misspelt or partial one most likely means."""
    wanted = search_key(name)[:200]
    by_key: dict[str, list[str]] = {}
    for each in names:
        by_key.setdefault(search_key(each), []).append(each)
    if wanted in by_key:
        return by_key[wanted][:limit]
    close = difflib.get_close_matches(wanted, by_key, limit, cutoff=0.8)
    partial = sorted((key for key in by_key if wanted and wanted in key), key=len)
    found = [*close, *partial] or difflib.get_close_matches(wanted, by_key, limit, cutoff=0.6)
    return [each for key in dict.fromkeys(found) for each in by_key[key]][:limit]
