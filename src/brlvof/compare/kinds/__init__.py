"""The kinds of comparison, one to a module. CONTRIBUTING.md shows how to add one."""

from brlvof.compare.kinds.age import Age
from brlvof.compare.kinds.base import Comparison
from brlvof.compare.kinds.date import Date
from brlvof.compare.kinds.distance import Distance
from brlvof.compare.kinds.exact import Exact
from brlvof.compare.kinds.filled import Filled
from brlvof.compare.kinds.nested import Nested
from brlvof.compare.kinds.numeric import Numeric
from brlvof.compare.kinds.prefix import Prefix
from brlvof.compare.kinds.string import String
from brlvof.compare.kinds.words import Words

KINDS: dict[str, type[Comparison]] = {
    "exact": Exact,
    "prefix": Prefix,
    "date": Date,
    "string": String,
    "numeric": Numeric,
    "nested": Nested,
    "words": Words,
    "distance": Distance,
    "age": Age,
    "filled": Filled,
}
