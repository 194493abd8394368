"""Convert any text to ASCII that pdflatex can typeset with no package, in both of its usual font encodings."""

from __future__ import annotations

import re
import unicodedata


def _pairs(table: str) -> dict[str, str]:
    """Read a table in which each word is a character followed by the name of its LaTeX command."""
    return {entry[0]: entry[1:] for entry in table.split()}


_COMMANDS = _pairs(
    r"""
    \textbackslash ~textasciitilde ^textasciicircum <textless >textgreater |textbar `` ßss æae ÆAE œoe ŒOE øo ØO łl ŁL
    ıi ȷj ¡textexclamdown ¿textquestiondown –textendash —textemdash ‘textquoteleft ’textquoteright “textquotedblleft
    ”textquotedblright §S ¶P †dag ‡ddag £pounds €texteuro ¥textyen ¢textcent ©copyright ®textregistered °textdegree
    •textbullet ‰textperthousand ¼textonequarter ½textonehalf ¾textthreequarters
    """
)
_MATHEMATICS = _pairs(
    """
    αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa λlambda μmu νnu ξxi πpi
    ρrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma
    ΥUpsilon ΦPhi ΨPsi ΩOmega ℓell ±pm ×times ÷div ·cdot ≤leq ≥geq ≠neq ≈approx ≡equiv ∼sim ∞infty ∈in ⊂subset
    ⊆subseteq ∪cup ∩cap ∅emptyset ∧wedge ∨vee ¬neg ⊕oplus ⊗otimes ⊤top ⊥bot ∀forall ∃exists →rightarrow ←leftarrow
    ↔leftrightarrow ⇒Rightarrow ⇔Leftrightarrow ⟨langle ⟩rangle
    """
)
_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"\\{command}{{}}" for character, command in _COMMANDS.items()},
    **{character: f"\\ensuremath{{\\{command}}}" for character, command in _MATHEMATICS.items()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο′−‐", "ABEZHIKMNOPTXo'--")),  # these look like ASCII, and so have no command
    "[": "{[}",  # after the end of a line, [ and * would be read as its options
    "*": "{*}",
    '"': r"\texttt{\symbol{34}}",  # a closing quote in the roman font, and a command under babel
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc"))
_SCRIPTS = {"<sub>": "textsubscript", "<super>": "textsuperscript"}


def to_latex(text: str) -> str:
    """Convert printable text. A character that LaTeX's own fonts lack is shown by its code point, as [U+6A21]."""
    latex = "".join(map(_convert, unicodedata.normalize("NFC", text)))
    return re.sub(r"([-',])(?=\1)", r"\1{}", latex)  # prevent ligatures


def _convert(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isascii():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if marks and letter.isascii() and letter.isalpha() and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            letter = f"\\{_ACCENTS[mark]}{{{letter}}}"
        return letter
    plain = unicodedata.normalize("NFKC", character)
    kind = unicodedata.decomposition(character).partition(" ")[0]
    if plain == character or kind == "<fraction>":  # written plainly, 1⅓ would read as 11/3
        return f"{{[}}U+{ord(character):04X}]"
    if kind in _SCRIPTS:
        return f"\\{_SCRIPTS[kind]}{{{to_latex(plain)}}}"
    return to_latex(plain)
