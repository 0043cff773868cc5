"""What the columns of a survey are called. The patterns match the result of `as_words`."""

import re

_SUFFIX = r"s?( ?(id|name|code|no|nr|number))?"

SAMPLE = re.compile(
    r"(site|plot|sample|quadrat|station|transect|location|locality|trap|subject|patient|event)"
    + _SUFFIX
)
TRAIT = re.compile(
    r"(specie|spp?|taxon|taxa|otu|asv|gene|variant|word|trait|item|feature|scientific)" + _SUFFIX
)
COUNT = re.compile(
    r"(count|abundance|n|number|individual|read|frequency|cover|quantity|total)s?|"
    r"individual ?count|organism ?quantity"
)
TOTAL = re.compile(
    r"((grand|sub|row|column) ?)?(totals?|totale|sum|summe|suma|gesamt|"
    r"итого|всего|合计|总计|合計)( .*)?|all|mean|average|richness"
)
IDENTIFIER = re.compile(r"(.* )?(id|index|row)|no|nr|unnamed \d+|")
MEASUREMENT = re.compile(
    r"(decimal ?)?(year|month|day|date|time|elevation|elev|altitude|lat|latitude|lon|long|"
    r"longitude|easting|northing|x|y|depth|p ?h|temp|temperature|rainfall|precipitation|area|slope|"
    r"aspect|age|treatment|block|replicate|effort)( \w{1,3})?"
)
