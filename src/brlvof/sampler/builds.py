"""The sampler is compiled in several builds, so that nobody waits for code that their model does not use."""

from enum import Enum

from brlvof.model.free_parameters import FreeParameters
from brlvof.model.priors import Priors
from brlvof.model.terms import Terms
from brlvof.sampler.links.homes import Homes
from brlvof.sampler.links.plan import Plan
from brlvof.sampler.links.shortlists import Shortlists
from brlvof.sampler.loop import EVERY_PAIR, FAST, METROPOLIS, Parts, RepeatParts
from brlvof.sampler.moves.slow_levels import SlowLevels
from brlvof.sampler.moves.weak_links import WeakLinks
from brlvof.sampler.state.index import PairIndex
from brlvof.sampler.state.orientation import Oriented
from brlvof.sampler.state.persons import Persons
from brlvof.sampler.state.plain_terms import PlainTerms, are_plain
from brlvof.sampler.state.whole import State

ALGORITHMS = {"fast": FAST, "every_pair": EVERY_PAIR, "metropolis": METROPOLIS}


class Build(Enum):
    COMMON = "the algorithm fast, with groups of candidates, and plain terms or none"
    PASSES = "the algorithm fast, with passes and no groups, and plain terms or none"
    GENERAL = "any algorithm, and any terms without free parameters"
    FREE_PARAMETERS = "any algorithm and any terms"
    REPEATS = "a file that repeats people, and plain terms or none"
    REPEATS_GENERAL = "a file that repeats people, and any terms without free parameters"
    REPEATS_FREE_PARAMETERS = "a file that repeats people, and any terms"


def needed_build(index: PairIndex, terms: Terms, algorithm: str, has_repeats: bool) -> Build:
    if has_repeats:
        if terms.n_free.any():
            return Build.REPEATS_FREE_PARAMETERS
        return Build.REPEATS if are_plain(terms) else Build.REPEATS_GENERAL
    if terms.n_free.any():
        return Build.FREE_PARAMETERS
    if algorithm != "fast" or not are_plain(terms):
        return Build.GENERAL
    return Build.COMMON if len(index.groups) else Build.PASSES


def terms_for(build: Build, terms: Terms) -> Terms:
    """Their class, and the types of the parts, are what selects the build."""
    return PlainTerms(*terms) if build in (Build.COMMON, Build.PASSES, Build.REPEATS) else terms


def parts_for(build: Build, state: State, priors: Priors, max_links: int, algorithm: str) -> Parts:
    """Those of a new chain."""
    index, agreement = state.index, state.agreement
    slow = SlowLevels.start(agreement, WeakLinks.blank(index, agreement, priors, max_links))
    if build is Build.PASSES:
        return Parts(slow, homes=Homes.blank(index, agreement, used=True))
    plan = Plan.blank(index, agreement, state.terms)
    if build is Build.COMMON:
        return Parts(slow, plan=plan)
    homes = Homes.blank(index, agreement, used=not len(index.groups))
    return Parts(slow, FreeParameters.start(state.terms), plan, homes, ALGORITHMS[algorithm])


def repeat_parts_for(oriented: Oriented, state: State, priors: Priors, share: float, algorithm: str) -> RepeatParts:
    """Those of a new chain, which first believes that this share of records has a link."""
    lists = Shortlists.blank(state, oriented.is_of_person, weighs_all=algorithm == "every_pair")
    return RepeatParts(
        Persons.start(oriented, state.agreement, priors, share), lists, FreeParameters.start(state.terms)
    )
