"""The posterior over links of a tiny problem, by listing every matching. It shares no arithmetic with the engine."""

import itertools
from collections import Counter
from functools import cache, partial
from operator import eq, gt

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaln, expit, gammaln, logsumexp
from scipy.stats import beta as beta_law
from scipy.stats import chi2, lomax, norm, qmc
from scipy.stats import t as student

from brlvof.records.sides import IN_A, IN_B, IN_PAIR


def matchings(allowed, n_a, repeats=False):
    options = [[-1, *(j for k, j in allowed if k == i)] for i in range(n_a)]
    for partners in itertools.product(*options):
        used = [j for j in partners if j >= 0]
        if repeats or len(set(used)) == len(used):
            yield partners


def log_prior(partners, keys_a, keys_b, alpha, beta, links="shared"):
    """Each block has Binomial(smaller side, pi) links, uniform over matchings; pi is Beta. Up to a constant."""
    if links == "uniform":
        return 0.0
    if links == "unblocked":
        return log_prior(partners, [0] * len(keys_a), [0] * len(keys_b), alpha, beta)
    if links == "by_block":
        a, b, shared = np.array(keys_a), np.array(keys_b), set(keys_a) & set(keys_b)
        return sum(log_prior(np.array(partners)[a == key], a[a == key], b[b == key], alpha, beta) for key in shared)
    total = most = log_p = 0
    for key in set(keys_a) & set(keys_b):
        small, large = sorted([list(keys_a).count(key), list(keys_b).count(key)])
        n = sum(j >= 0 and keys_a[i] == key for i, j in enumerate(partners))
        log_p += gammaln(large - n + 1) - gammaln(large + 1)
        total, most = total + n, most + small
    return log_p + betaln(total + alpha, most - total + beta)


def log_prior_of_repeats(partners, keys_a, keys_b, alpha, beta, sizes):
    """Any number of A's records may have one partner. This is the prior of docs/repeats.md, up to a constant."""
    shared = sorted(set(keys_a) & set(keys_b))
    counts = [int(sizes[np.equal(partners, j)].sum()) for j, key in enumerate(keys_b) if key in shared]
    unlinked = np.array([sum(j < 0 for j, own in zip(partners, keys_a, strict=True) if own == key) for key in shared])
    log_p = gammaln(np.add(counts, 1)).sum() + gammaln(unlinked + 1).sum()
    for first, end in itertools.pairwise([1, 2, 3, 5, 9, 16, 17]):
        went_on, stopped = (sum(holds(n, k) for n in counts for k in range(first, end)) for holds in (gt, eq))
        log_p += betaln(1 + went_on, 1 + stopped)
    log_p += sum(np.log(0.1 * 0.9 ** (n - 17)) for n in counts if n >= 17)
    in_blocks, is_linked = np.isin(keys_a, shared), np.array(partners) >= 0
    occurring, size = np.unique(sizes[in_blocks], return_inverse=True)
    log_p += log_multinomial(size[~is_linked[in_blocks]], np.ones(len(occurring))) - gammaln(sizes[is_linked] + 1).sum()
    shapes = alpha + np.count_nonzero(counts), beta + counts.count(0)
    if len(shared) == 1:
        return log_p + betaln(*shapes)
    return log_p + log_over_shares(*shapes, unlinked.sum(), tuple(list(keys_b).count(key) for key in shared))


@cache
def log_over_shares(with_any, without, unlinked, persons):
    """Each block's unlinked records are geometric, with a flat prior on their mean, and no block is empty."""
    log_odds = np.linspace(-25, 25, 501)
    linked, mean = expit(log_odds)[:, None], np.exp(log_odds)
    density = linked**with_any * (1 - linked) ** without * mean * (mean / (1 + mean)) ** unlinked
    for size in persons:
        density = density / (1 + mean - (1 - linked) ** size)
    return np.log(density.sum())


def log_copying(partners, sizes, fields, tops):
    """The chance that each person's records fall into these groups of identical ones, by quadrature.

    Each field's levels from its `tops` on are full agreement, whose chance is Beta given the links' levels.
    """
    links, nodes = [(i, j) for i, j in enumerate(partners) if j >= 0], (np.arange(30) + 0.5) / 30
    if sizes.max() == 1 or not links:
        return 0.0
    full = []
    for (levels, prior_m, _), top in zip(fields, tops, strict=True):
        shapes = prior_m + [sum(levels[link] == level for link in links) for level in range(len(prior_m))]
        full.append(beta_law.ppf(nodes, shapes[top:].sum(), shapes[:top].sum()))
    *full, copies = np.meshgrid(*full, (np.arange(200) + 0.5) / 200, sparse=True)
    concentration, chance, seen, if_flawless = (1 - copies) / copies, 1.0, Counter(), Counter()
    for i, j in links:
        flawless = 1.0
        for (levels, *_), top, share in zip(fields, tops, full, strict=True):
            flawless = flawless * (1 if levels[i, j] < 0 else share * (levels[i, j] >= top))
        gain = 1.0
        for earlier in range(sizes[i]):
            chance = chance * (earlier or concentration) / (concentration + seen[j])
            gain = gain * (1 + concentration * flawless / earlier if earlier else 1)
            seen[j] += 1
        if_flawless[j] = if_flawless[j] + gain - 1
    for gain in if_flawless.values():  # at most one of a person's groups is more than copies
        chance = chance * (1 + gain)
    return np.log(chance.mean())


def log_multinomial(levels, prior):
    counts = np.bincount(levels[levels >= 0], minlength=len(prior))
    return gammaln(counts + prior).sum() - gammaln(counts.sum() + prior.sum())


def pair_values(variable, a, b, standardise):
    if variable.side in (IN_A, IN_B):
        rows = a if variable.side == IN_A else b
        values, basis = variable.values[rows], variable.values[np.unique(rows)]
    else:
        values = basis = variable.values(a, b)
    if not standardise:
        return values
    basis = basis[~np.isnan(basis)]
    return (values - basis.mean()) / (np.ptp(basis) if len(set(basis)) == 2 else basis.std())


def log_normal_marginal(x, y, priors):
    if not len(y):
        return 0.0
    edges = np.linspace(*np.log(priors.sigma_range), 201)
    variance = np.exp(edges[1:] + edges[:-1])[:, None]
    eigenvalues, vectors = np.linalg.eigh(priors.coefficient_sd**2 * x @ x.T)
    return logsumexp(norm.logpdf(vectors.T @ y, 0, np.sqrt(variance + eigenvalues)).sum(axis=1)) - np.log(200)


def log_glm_marginal(x, y, family, intercept, priors):
    nodes = np.linspace(-5, 5, 61)
    grid = np.array(list(itertools.product(nodes, repeat=x.shape[1])))
    eta = intercept + priors.coefficient_sd * grid @ x.T
    log_likelihood = (y * eta - (np.logaddexp(0, eta) if family == "bernoulli" else np.exp(eta))).sum(axis=1)
    return logsumexp(log_likelihood + norm.logpdf(grid).sum(axis=1))


@cache
def standard_normals(size):
    return norm.ppf(qmc.Sobol(size, seed=0).random_base2(13))


def log_student_marginal(x, y, priors):
    draws = standard_normals(x.shape[1] + 1)
    sigma = priors.sigma_range[0] + np.exp(1.5 * draws[:, :1])
    log_likelihood = student.logpdf(y, 4, priors.coefficient_sd * draws[:, 1:] @ x.T, sigma).sum(axis=1)
    return logsumexp(log_likelihood, b=1 / len(draws))


def noise_below(z):
    return expit(z + 0.0173 * z**3)


def log_ordinal_marginal(x, y, covariance, shares, priors, is_centred):
    """The model and the priors that docs/model.md states."""
    y, levels, sd = y.astype(int), len(shares), 1.6
    if x.shape[1] == 1:
        return log_multinomial(y, np.maximum(4 * levels * shares, 1) if is_centred else 1 + 20 * shares)
    coefficients, sigma, trend, stray, gaps = np.split(
        standard_normals(x.shape[1] + 1 + levels), x.shape[1] + np.arange(4), axis=1
    )
    if levels == 2:  # a t is a normal over the root of a mean of squares
        factor = np.linalg.cholesky(np.linalg.inv(covariance + 0.02 * np.eye(x.shape[1])))
        scale, df = (0.135 / 0.3 * np.sqrt(1 + x.shape[1] / 4), 4) if is_centred else (1, 3)
        coefficients = scale * coefficients @ factor.T / np.sqrt(chi2.ppf(norm.cdf(sigma), df) / df)
    sigma, trend = (sigma / 2 - 1, 0.1 * trend) if is_centred else (sigma, 0.3 * trend)
    sigma, trend, stray = (np.exp(sigma), trend, expit(stray - 5)) if levels > 2 else (1, 0, 0.01)
    usual = np.array([brentq(lambda z, p=p: noise_below(z) - p, -20, 20) for p in shares.cumsum()[:-1]]) / sd
    widths = np.diff(usual) * np.exp(0.5 * (gaps - gaps.sum(axis=1, keepdims=True) / max(levels - 2, 1)))
    cuts = np.pad(widths, [(0, 0), (1, 0)]).cumsum(axis=1)
    cuts += usual.mean() - cuts.mean(axis=1, keepdims=True)
    cuts = np.pad(cuts, [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
    eta = 0.3 * priors.coefficient_sd * coefficients @ x.T
    up_to, below = (noise_below((cuts[:, k] - eta) * sd * np.exp(trend * eta) / sigma) for k in (y + 1, y))
    return logsumexp(np.log((1 - stray) * (up_to - below) + stray * shares[y]).sum(axis=1), b=1 / len(eta))


def log_hazard_marginal(x, y, covariance, priors):
    """H, the cumulative hazard, has a Lomax distribution."""
    coefficients, shapes = np.split(standard_normals(x.shape[1] + 3), [x.shape[1]], axis=1)
    factor = np.linalg.cholesky(np.linalg.inv(covariance + 0.02 * np.eye(x.shape[1])))
    eta, clock = 0.5 * priors.coefficient_sd * coefficients @ factor.T @ x.T, np.abs(y)
    power, growth, frailty = np.exp([0, -1, -2.5] + shapes * [0.3, 1, 1.5]).T[:, :, None]
    hazard, law = np.exp(eta + growth * clock) * clock**power, lomax(1 / frailty, scale=1 / frailty)
    density = np.where(y > 0, np.exp(law.logpdf(hazard)) * hazard * (power / clock + growth), law.sf(hazard))
    return logsumexp(np.log(0.998 * density + 0.002 * np.exp(-clock)).sum(axis=1), b=1 / len(eta))


def predictors_covariance(term, a, b, x, y):
    """Within each file, over its records that have all their variables; for a variable of the pair, its variance."""
    sides, covariance = np.array([-1, *(v.side for v in term.predictors)]), np.diag(np.nanvar(x, axis=0))
    covariance[0, 0] = 1
    for side, record in ((IN_A, a), (IN_B, b)):
        once = np.unique(record, return_index=True)[1]
        rows = x[once][:, sides == side]
        rows = rows[~np.isnan(rows).any(axis=1) & ~(np.isnan(y[once]) & (term.outcome.side == side))]
        covariance[np.ix_(sides == side, sides == side)] = np.cov(rows.T, ddof=0) if rows.size else 0
    return covariance


def log_term_by_record(term, a, b, x, y, in_term, priors):
    """Class U has one row for each record that is in no link with the term, or else each pair that is no link."""
    own = np.array([True, *(v.side == term.outcome.side for v in term.predictors)])
    others = ~np.isnan(y) & ~np.isnan(x[:, own]).any(axis=1) & ~in_term
    if term.outcome.side == IN_PAIR:
        others &= ~np.isnan(x).any(axis=1)
    else:
        record = a if term.outcome.side == IN_A else b
        others &= ~np.isin(record, record[in_term]) & np.isin(np.arange(len(a)), np.unique(record, True)[1])
    classes = [(x[in_term], y[in_term]), (x[others][:, own], y[others])]
    if term.family == "student":
        return sum(log_student_marginal(*data, priors) for data in classes)
    covariance = predictors_covariance(term, a, b, x, y)
    classes = [(*classes[0], covariance), (*classes[1], covariance[np.ix_(own, own)])]
    if term.family == "hazard":
        return sum(log_hazard_marginal(*data, priors) for data in classes)
    return sum(log_ordinal_marginal(*data, term.outcome.shares, priors, term.family == "centred") for data in classes)


def log_term(term, a, b, linked, priors):
    y = pair_values(term.outcome, a, b, term.family in ("normal", "student"))
    x = np.column_stack([np.ones(len(a)), *(pair_values(v, a, b, True) for v in term.predictors)])
    usable = ~np.isnan(y) & ~np.isnan(x).any(axis=1)
    if term.family in ("student", "ordinal", "centred", "hazard"):
        return log_term_by_record(term, a, b, x, y, usable & linked, priors)
    among_non_links = [True, *(not term.independent or v.side == term.outcome.side for v in term.predictors)]
    classes = [(x[usable & linked], y[usable & linked]), (x[usable & ~linked][:, among_non_links], y[usable & ~linked])]
    if term.family == "normal":
        return sum(log_normal_marginal(*data, priors) for data in classes)
    events = y[usable].sum()
    intercept = np.log((events + 0.5) / (usable.sum() + 0.5 - (events if term.family == "bernoulli" else 0)))
    return sum(log_glm_marginal(*data, term.family, intercept, priors) for data in classes)


def posterior(keys_a, keys_b, fields, terms, priors, forbidden=(), log_extra=lambda partners: 0.0, sizes=None):
    """{partners: probability}. Each field is (levels as an A by B matrix, prior_m, prior_u).

    With `sizes`, A repeats people, and each of its records stands for so many tied ones.
    """
    a, b = np.nonzero(keys_a[:, None] == keys_b)
    log_p = {}
    repeats = sizes is not None
    prior = partial(log_prior_of_repeats, sizes=sizes) if repeats else partial(log_prior, links=priors.links)
    for partners in matchings([pair for pair in zip(a, b, strict=True) if pair not in forbidden], len(keys_a), repeats):
        linked = np.array(partners)[a] == b
        total = prior(partners, keys_a, keys_b, *priors.linked_share) + log_extra(partners)
        for levels, prior_m, prior_u in fields:
            total += log_multinomial(levels[a, b][linked], prior_m) + log_multinomial(levels[a, b][~linked], prior_u)
        log_p[tuple(map(int, partners))] = total + sum(log_term(term, a, b, linked, priors) for term in terms)
    constant = logsumexp(list(log_p.values()))
    return {partners: np.exp(value - constant) for partners, value in log_p.items()}


def dense(spells, n_a, n_draws):
    changes = np.zeros((n_draws + 1, n_a), int)
    a, b, first, last = spells
    np.add.at(changes, (first, a), b + 1)
    np.add.at(changes, (last + 1, a), -b - 1)
    return changes.cumsum(axis=0)[:-1] - 1


def distances(exact, draws):
    """Total variation over whole matchings, and the largest error in one pair's probability."""
    codes = np.ravel_multi_index(draws.T + 1, draws.max(axis=0) + 2)
    _, first, counts = np.unique(codes, return_index=True, return_counts=True)
    seen = Counter(dict(zip(map(tuple, draws[first].tolist()), counts.tolist(), strict=True)))
    assert set(seen) <= set(exact), "the chain visited an impossible matching"
    gap = np.array([seen[partners] / len(draws) - p for partners, p in exact.items()])
    states = np.array(list(exact))
    by_pair = [gap[states[:, i] == j].sum() for i in range(states.shape[1]) for j in range(states.max() + 1)]
    return np.abs(gap).sum() / 2, np.abs(by_pair).max()
