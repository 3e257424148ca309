"""A substance without its salt. The answer depends on the name alone, so it is the same from one week to the next."""

import re
import unicodedata
from functools import lru_cache

from pvsignal.reports.names import name_key


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_QUALIFIERS = _words(
    "nos anhydrous hydrate monohydrate dihydrate trihydrate tetrahydrate pentahydrate hexahydrate heptahydrate "
    "hemihydrate sesquihydrate hemipentahydrate ethanolate propanediol"
)
_SODIUM = _words("sodium monosodium disodium trisodium")
_SUPPLEMENTS = _words("potassium dipotassium calcium magnesium")  # which are also taken for their own sake
_METALS = _SODIUM | _SUPPLEMENTS
_SALTS = _words(
    "hydrochloride monohydrochloride dihydrochloride hcl hydrobromide hbr chloride bromide iodide sulfate sulphate "
    "bisulfate hemisulfate phosphate diphosphate nitrate carbonate acetate diacetate citrate tartrate bitartrate "
    "hemitartrate succinate hemisuccinate fumarate difumarate hemifumarate maleate dimaleate malate s-malate mesylate "
    "mesilate dimesylate dimesilate besylate besilate tosylate tosilate ditosylate esylate esilate camsylate napsylate "
    "oxalate lactate gluconate digluconate benzoate pamoate embonate hyclate xinafoate trifenatate tromethamine "
    "trometamol meglumine dimeglumine erbumine diethylamine epolamine olamine aspartate saccharate adipate"
)
# Esters that only change how a drug gets into the body. Those that make a depot, such as decanoate and palmitate, and
# the prodrugs of tenofovir, have risks of their own and are not here.
_ESTERS = _words(
    "propionate dipropionate furoate valerate butyrate acetonide etabonate cilexetil medoxomil kamedoxomil etexilate "
    "axetil proxetil dipivoxil fosamil"
)
_REMOVABLE = _METALS | _SALTS | _ESTERS

# With one of these, the salt is the medicine: FERROUS SULFATE, DIMETHYL FUMARATE, EDETATE CALCIUM DISODIUM.
_NO_MOIETIES = _REMOVABLE | _words(
    "zinc iron ferrous ferric aluminium aluminum ammonium silver copper cupric barium bismuth strontium lanthanum "
    "gold chromium chromic manganese selenium stannous gallium radium thallous thallium cobalt cobaltous mercuric "
    "mercury antimony arsenic lead indium yttrium lutetium rubidium cerium technetium monopotassium dicalcium "
    "tricalcium hydrogen methyl ethyl amyl butyl benzyl phenyl isopropyl glyceryl dimethyl diethyl triethyl "
    "monomethyl diroximel choline cellulose dextran dextrose glucose vitamin vitamins multivitamin ringer ringer's "
    "ringers monobasic dibasic tribasic bicarbonate oxide hydroxide fluoride aspartate ascorbate salicylate edetate "
    "pentetate sulfonate sulphonate oxybate picosulfate thiosulfate glycerophosphate pantothenate alginate low normal "
    "isotonic hypertonic"
)
# Other medicines than their first word is by itself.
_APART = re.compile(
    r"(fluticasone furoate|hydrocortisone (butyrate|valerate)|olanzapine (pamoate|embonate)|zuclopenthixol acetate|"
    r"caffeine citrate|chloral hydrate|(adenosine|pyridoxal|creatine|dihydroxyacetone) (di)?phosphate|"
    r"estrone sulfate|ornithine aspartate)\b"
)
# ATORVASTATIN CALCIUM is a salt, but CORAL CALCIUM and MELATONIN MAGNESIUM are supplements.
_LIKE_A_SUBSTANCE = re.compile(r"[a-z-]{3,}(ine?|ole?|ate|ide|one|an|en|ac|vir|il|grel|ast|ab|ib)|[gv]")
_IN_SUPPLEMENTS = re.compile(r"\w*calciferol|melatonin|pyridoxine|taurine|glycine|collagen|protein|marine|equate")
_AMINO_ACID_SALT = re.compile(r"(?i)\w+(pril|profen) (arginine|lysine)")
# Drugs that go by their acid in one country and by its salt in another. The acid is the international name.
_ACID = re.compile(
    r"(?i)(\w+dron|valpro|clavulan|mycophenol|fusid|hyaluron|cromogl[iy]c|folin|gado(?:ter|xet|ben|pentet))ate"
)

_JAPANESE_SALT = (
    "(?:塩|硫|硝|酢|乳|リン|クエン|酒石|マレイン|フマル|メシル|ベシル|トシル|コハク|リンゴ|シュウ|"
    "ステアリン|安息香|臭化水素)酸"
)
# Only a name in katakana has a salt to lose: 塩化カリウム, potassium chloride, has none.
_JAPANESE = re.compile(
    r"(?!ナトリウム|カリウム|カルシウム|マグネシウム)([ァ-ー]{3,}?)"
    rf"(?:{_JAPANESE_SALT}(?:塩|エステル)|ナトリウム|カリウム|カルシウム|マグネシウム|臭化物|水和物)+"
)


@lru_cache(maxsize=100_000)
def moiety(name: str) -> str:
    """ATORVASTATIN CALCIUM is ATORVASTATIN, but SODIUM CHLORIDE and DIMETHYL FUMARATE are themselves."""
    japanese = None if name.isascii() else _JAPANESE.fullmatch(unicodedata.normalize("NFKC", name))
    if japanese:
        return japanese[1]
    words = name.split()
    if _APART.match(name_key(name)):
        return " ".join(words[:2]) if _QUALIFIERS.issuperset(_keys(words[2:])) else name
    dry = _without_last(words, _QUALIFIERS)
    if _AMINO_ACID_SALT.fullmatch(" ".join(dry)):
        return dry[0]
    bare = _without_leading_metal(_without_salt(dry))
    if len(bare) == 1:
        return _as_acid(bare[0].rstrip(","))
    return " ".join(bare).rstrip(",")


def _keys(words: list[str]) -> list[str]:
    return [word.lower().rstrip(",") for word in words]


def _without_last(words: list[str], removable: frozenset[str]) -> list[str]:
    keys = _keys(words)
    while len(keys) > 1 and keys[-1] in removable:
        keys.pop()
    return words[: len(keys)]


def _without_salt(words: list[str]) -> list[str]:
    bare = _without_last(words, _REMOVABLE | _QUALIFIERS)
    salt = _keys(words[len(bare) :])
    if not salt:
        return words
    if _keys(bare[1:]) == ["hydrogen"] and _is_substance(bare[0].lower()):
        bare = bare[:1]  # CLOPIDOGREL HYDROGEN SULFATE
    keys = _keys(bare)
    is_listed = bare[-1].endswith((",", "+", "&", "/", "-")) or keys[-1] in ("and", "with", "plus", "in", "or")
    if is_listed or not _NO_MOIETIES.isdisjoint(keys):
        return words
    if not _SUPPLEMENTS.isdisjoint(salt) and not _is_substance(keys[-1]):
        return words
    # A metal before an acid is a second ingredient, but for the sodium of an ester: PREDNISOLONE SODIUM PHOSPHATE.
    if salt[0] in _METALS and not _SALTS.isdisjoint(salt):
        is_ester = salt[0] in _SODIUM and salt[1] in ("phosphate", "succinate") and _is_substance(keys[-1])
        return bare if is_ester else words
    return bare


def _without_leading_metal(words: list[str]) -> list[str]:
    """SODIUM VALPROATE and SODIUM HEPARIN, but not SODIUM OXYBATE."""
    if len(words) != 2:
        return words
    metal, rest = _keys(words)
    if metal in _METALS and _ACID.fullmatch(rest):
        return words[1:]
    is_drug = _is_substance(rest) and not rest.endswith(("ate", "ide")) and rest not in _NO_MOIETIES
    return words[1:] if metal in _SODIUM and is_drug else words


def _is_substance(key: str) -> bool:
    return bool(_LIKE_A_SUBSTANCE.fullmatch(key)) and not _IN_SUPPLEMENTS.fullmatch(key)


def _as_acid(word: str) -> str:
    """In the case in which the word is written."""
    if word.lower() == "divalproex":
        word = "VALPROATE" if word.isupper() else "Valproate" if word.istitle() else "valproate"
    found = _ACID.fullmatch(word)
    if not found:
        return word
    return found[1] + ("IC ACID" if word.isupper() else "ic acid")
