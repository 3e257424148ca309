"""The words in a drug's name that do not say which medicine it is: strengths and forms. And placeholders."""

import re
from functools import lru_cache

from pvsignal.reports.names import name_key, tidy

_AMOUNT = r"\d[\d.,]*|\.\d+"
_UNIT = r"(?:mg|mcg|[uµμ]g|gm?|grams?|ml|i\.?u|units?|meq|mmol)\b\.?|%"
_PER = rf"(?:\s*/\s*(?:{_AMOUNT})?\s*(?:{_UNIT}|(?:l|hr?|dose|act|vial|day|kg|m2)\b))*"
_STRENGTH = re.compile(rf"(?=[\d.])(?<![\w.,-])(?:(?:{_AMOUNT})\s*[/-]\s*)*(?:{_AMOUNT})\s*(?:{_UNIT}){_PER}", re.I)
DICTIONARY_CODE = re.compile(r"\s*/\s?\d{8}\s?/$")  # WHODrug adds one where a name means several medicines
_PLAIN_FORMS = (
    r"tab(let)?s?|cap(sule|let)?s?|inj(ection|ectable)?|infusion|susp(ension)?|vial|syringe|pre-?filled|chewable|"
    r"(film|enteric)[- ]coated|(extended|delayed|sustained|controlled|modified|prolonged)[- ]release|"
    r"xr|xl|odt|usp|nos|unknown|unspecified|generic"
)
# These may be half of a name, as in JOINT CREAM. They go only where what is left is known to be a drug.
_OTHER_FORMS = (
    r"sol(ution|n)?|syrup|elixir|cream|gel|ointment|lotion|patch(es)?|spray|drops?|powder|granules|suppositor(y|ies)|"
    r"inhaler|inhalation|aerosol|hfa|pen|oral|topical|nasal|ophthalmic|eye|transdermal|sublingual|intravenous|i\.v|"
    r"er|sr|cr|dr|ec|bp|unspecified form"
)
_FORM = re.compile(rf"(?:{_PLAIN_FORMS}|{_OTHER_FORMS})\.?", re.I)
_LAST_FORM = re.compile(rf"[ ,]+(?:for )?{_FORM.pattern}$", re.I)
_LAST_PLAIN_FORM = re.compile(rf"[ ,]+(?:for )?(?:{_PLAIN_FORMS})\.?$", re.I)
_LETTER = re.compile(r"[^\W\d]")
_BRACKET = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
JOINS = re.compile(r"\s*(?:[\\;+&~]|\bw/|/|,\s|\band\b|\bwith\b|\bplus\b)\s*", re.I)

# The endings of international nonproprietary names, leaving out those that brands also have (-pril, -statin, -vir).
_STEMS = re.compile(
    r"[a-z]{2,}(mab|nib|sartan|olol|vastatin|conazole|prazole|floxacin|dipine|azepam|azolam|triptan|gliptin|"
    r"gliflozin|glutide|oxetine|setron|navir|gravir|ciclovir|vudine|rubicin|taxel|thiazide|tidine|coxib|xaban|lukast)"
)
_THING = r"(drug|medication|medicine|ingredient|substance|product|therapy|vaccine|manufacturer|trade ?name)s?( name)?"
_VAGUE = r"(unk|unkn|unknown|unspecified|unidentified|not (available|coded|known|provided|reported|specified|stated))"
_PLACEHOLDER = re.compile(
    rf"(other )?{_VAGUE}( {_THING})?|{_THING},? \(?({_VAGUE}|nos)\)?( \((no brand name|other|unknown|foreign)\))?|"
    rf"all other (non-)?therapeutic products|no (concomitant |concurrent |other )?{_THING}|no drug given|"
    rf"blinded( {_THING})?|code not broken|n/a|[-?‒]+|(薬剤名?|医薬品名?|詳細)?不明(な?薬剤?)?"
)


def is_placeholder(name: str) -> bool:
    """UNK and its kind stand for any drug at all. A class, such as FLUX or ANTIBIOTICS, says something and is none."""
    return bool(_PLACEHOLDER.fullmatch(name_key(name)))


@lru_cache(maxsize=1000)  # a name is asked about several times in a row
def product(name: str, any_form: bool = True) -> str:
    """'ZOCOR 20 MG TABLETS' is ZOCOR. A number with no unit stays: TYLENOL 3 is not TYLENOL."""
    if name.isalpha() or (name.endswith("/") and DICTIONARY_CODE.search(name)):
        return name
    text = tidy(_STRENGTH.sub(" ", name))
    forms = _LAST_FORM if any_form else _LAST_PLAIN_FORM
    while " " in text or "," in text or text.endswith((")", "]")):
        shorter = forms.sub("", text.rstrip(" ,;/"))
        last = _BRACKET.search(shorter) if shorter.endswith((")", "]")) else None
        if last and all(forms.fullmatch(f" {word}") for word in last[1].replace(",", " ").split()):
            shorter = shorter[: last.start()]
        if shorter == text:
            break
        text = shorter
    return text if _LETTER.search(text) and not _FORM.fullmatch(text) else name


def bracketed(name: str) -> tuple[str, str] | None:
    """'ZOCOR (SIMVASTATIN)' as its two parts."""
    last = _BRACKET.search(name)
    return (name[: last.start()], last[1]) if last and last.start() else None


def is_generic(name: str) -> bool:
    return bool(_STEMS.fullmatch(name_key(name)))
