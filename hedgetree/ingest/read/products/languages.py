"""The French and Dutch words of product names and headers, in English."""

import re

_FOREIGN = {
    "jan": "janv|janvier|januari",
    "feb": "f[ée]vr?|f[ée]vrier|februari",
    "mar": "mars|mrt|maart",
    "apr": "avr|avril",
    "may": "mei",
    "jun": "juin",
    "jul": "juil|juillet",
    "aug": "ao[uû]t?|augustus",
    "sep": "septembre",
    "oct": "octobre",
    "nov": "novembre",
    "dec": "déc|d[ée]cembre",
    "summer": "été|zomer",
    "winter": "hiver",
    "gas year": "année gazière|gasjaar",
    "year": "ann[ée]e|calendaire|(kalender)?jaar",
    "quarter": "trimestre|kwartaal",
    "month": "mois|maand",
    "week": "semaine",
    "base": "basis(last)?",
    "peak": "pointe|piek(last)?",
    "gas": "gaz( naturel)?|aardgas",
    "power": "[ée]lec(tricit[ée])?|elektriciteit|stroom",
    "coal": "charbon|(steen)?kolen",
    "product": "produit",
    "contract": "contrat",
    "price": "prix|prijs|cours",
    "settlement": "règlement|slotkoers",
    "side": "sens|richting|achat ?/ ?vente|koop ?/ ?verkoop",
    "quantity": "quantité|hoeveelheid",
    "counterparty": "contrepartie|tegenpartij|wederpartij",
    "currency": "devise|valuta|munt",
    "status": "statut|état",
    "unit": "unité|eenheid",
    "begin": "début",
    "end": "fin|einde?",
    "trade date": "date de (transaction|cotation|négociation)|transactiedatum",
    "venue": "bourse|beurs",
}
_WORDS = {
    re.compile(rf"\b({words})(?![^\W\d])", re.IGNORECASE): english
    for english, words in _FOREIGN.items()
}


def in_english(text: str) -> str:
    for words, english in _WORDS.items():
        text = words.sub(english, text)
    return text
