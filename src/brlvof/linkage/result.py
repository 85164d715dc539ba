"""The result of a linkage, as users see it."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from brlvof.errors import InputError, LinkageWarning
from brlvof.linkage.adjusting.dilution import formula_doubts, general_doubts, general_kept_doubts, kept_doubts
from brlvof.linkage.adjusting.excess import population_doubts
from brlvof.linkage.adjusting.left_out import left_out_note, selection_doubts, unblocked_doubts
from brlvof.linkage.evaluation.scores import LinkageEvaluation, evaluate, partial_doubts
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output.export import export_doubts, stacked, whole_as_integers, write_table
from brlvof.linkage.output.listings import explanation
from brlvof.linkage.output.storage import read_folder, write_folder
from brlvof.linkage.problem.truth import TruthColumns, read_truth
from brlvof.linkage.spec import Losses
from brlvof.records.sides import IN_A, IN_B, Rows
from brlvof.validation import suggest, validate

if TYPE_CHECKING:
    from brlvof.analysis.specification import FormulaAnalysis
    from brlvof.linkage.auditing.history import DrawnList
    from brlvof.linkage.output.quality import LinkageQuality

ADJUSTMENTS = ("mixture", "relink")
Labels: TypeAlias = pd.DataFrame | str | os.PathLike[str] | dict[str, Any]


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, LinkageWarning, stacklevel=3)


def _clustering_doubts(repeating: int | None, kept: int | None) -> Iterator[str]:
    if repeating is not None and kept != 1 - repeating:
        persons = "ab"[1 - repeating]
        yield (
            f"A person may have several rows. Cluster the errors by id_{persons}, or take a row for each person with "
            f"--keep {persons} (in Python, keep='{persons}')."
        )


def _check_several(m: int) -> None:
    if not isinstance(m, int | np.integer) or m < 2:
        raise InputError(f"Pooling needs at least 2 linked data sets, not {m}.")


def write_for_review(
    fitted: FittedLinkage,
    items: Rows,
    drawn: "DrawnList",
    out: Path | None,
    columns: Sequence[str],
    show_probability: bool,
) -> list[str]:
    """Returns warnings. The list is remembered first, so that nobody labels one that cannot be audited."""
    from brlvof.linkage.output.audit_recording import remember
    from brlvof.linkage.reviewing.writing import check_review_name, write_review

    if out is None:
        return remember(fitted, drawn)
    check_review_name(out)
    return [*remember(fitted, drawn), *write_review(fitted, items, out, columns, show_probability)]


class Linkage:
    """The posterior of the links between two files. Made by `link`, `link_spec` or `load`.

    Its tables are the caller's own: editing one changes nothing that is saved. The ids in them are text.
    """

    def __init__(self, fitted: FittedLinkage) -> None:
        self._fitted = fitted

    def __repr__(self) -> str:
        return (
            f"<Linkage: {len(self.links):,} links, about {self.expected_false_links:,.1f} of them false; "
            f"{len(self._fitted.draws):,} draws>"
        )

    @property
    def warnings(self) -> list[str]:
        """The messages that the linkage gave about the files and the result. A saved result keeps them."""
        return list(self._fitted.about.warnings)

    @property
    def n_links(self) -> np.ndarray:
        """The number of links in each draw, in an array of the shape (chains, draws)."""
        return self._fitted.n_links

    def trace(self, parameter: str) -> np.ndarray:
        """The draws of one parameter, after the burn-in and any thinning.

        Args:
            parameter: A name from the index of `diagnostics`, such as "links" or "m[surname: equal]".

        Returns:
            An array of the shape (chains, draws).

        Raises:
            KeyError: If there is no such parameter.
        """
        return self._fitted.trace(parameter).copy()

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """A row for each parameter, with its posterior summary and its checks of convergence.

        The columns are `mean`, `sd`, the 95% interval's `lower` and `upper`, `r_hat`, `ess`, `geweke_z` and
        `geweke_p`. The last four are NaN for a parameter that never changes, and with under 40 draws a chain.
        """
        return self._fitted.diagnostics.copy(deep=False)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """`id_a`, `id_b` and `probability` for every pair that was ever drawn. A record may have several rows."""
        return self._fitted.pairs.copy(deep=False)

    def estimate(self, **losses: float | None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The one-to-one links that have the least expected loss. It uses the present draws, and samples nothing.

        Args:
            **losses: Any of the four below, each above 0. One that is left out keeps the spec's value.

        Keyword Args:
            missed_link: The loss for leaving a record unlinked although it has a partner.
            false_link: The loss for linking a record that has no partner.
            wrong_link: The loss for linking a record to another than its partner.
            review: The loss for setting a record aside for a person to decide. With None, no record is set aside.

        Returns:
            Two tables with `id_a`, `id_b` and `probability`: the links, and all the candidates of the records that
            are set aside.
        """
        checked = validate(Losses, self._fitted.about.spec.losses.model_dump() | losses, "losses")
        links, review = self._fitted.estimate_under(checked)
        return links, review

    @cached_property
    def links(self) -> pd.DataFrame:
        """The one-to-one estimate under the spec's losses, with the columns `id_a`, `id_b` and `probability`.

        With the default losses, these are the pairs whose probability is above 1/2.
        """
        return self._fitted.estimate.links.copy(deep=False)

    @property
    def changes(self) -> pd.DataFrame | None:
        """The links that were gained, lost or changed since the result of `start_from`; None if there was none.

        Each row has the `change`, the pair's ids and `probability`, its `earlier_probability`, a `reason`, and the ids
        of any earlier partners.
        """
        return None if self._fitted.changes is None else self._fitted.changes.copy(deep=False)

    @property
    def expected_false_links(self) -> float:
        """How many rows of `links` are wrong, on average, if the model is right."""
        return self._fitted.estimate.expected_false_links

    def explain(self, id_a: object, id_b: object) -> pd.DataFrame:
        """What each field, rule and model adds to the weight of one pair. The pair need not have been compared.

        Args:
            id_a: The id of a record of file A. Give it as text if it has leading zeros.
            id_b: The id of a record of file B.

        Returns:
            A row for each field, rule and model, with the two records' values `a` and `b`, the `level` and the
            `weight` in bits. Its `attrs["notes"]` has the total, the pair's probability and its rivals.

        Raises:
            InputError: If a file has no record with that id.
        """
        return explanation(self._fitted, id_a, id_b)

    def evaluate(
        self,
        truth: pd.DataFrame | str | os.PathLike[str] | dict[str, Any],
        *,
        id_a: str | None = None,
        id_b: str | None = None,
        label: str | None = None,
        partial: bool = False,
    ) -> LinkageEvaluation:
        """Judge the links against pairs that are known to be true.

        Args:
            truth: The known pairs, one to a row: a data frame, a file's path, or a dict with `path` or `data` and
                keys for reading it. A row with only one id says that the record has no partner.
            id_a: The column of `truth` that holds A's ids. By default it is `id_a`, or the one named like A's own id
                column, or the first of only two.
            id_b: The same for B's ids.
            label: A column of 1 and 0 that says which rows are true pairs. By default it is one with a name such as
                `label` or `match`. If there is none, every row is a true pair.
            partial: Whether the truth covers only some records or pairs. Then only those are judged, and figures that
                they cannot show are NaN. Otherwise every link that `truth` lacks counts as false.

        Returns:
            The tables `summary`, `calibration` and `errors`.
        """
        known = read_truth(truth, self._fitted.files, TruthColumns(id_a, id_b, label))
        evaluation = evaluate(self._fitted, known, partial)
        _warn([*known.warnings, *([] if partial else partial_doubts(self._fitted, known))])
        return evaluation

    def review(
        self,
        sample: int | None = None,
        *,
        records: int | None = None,
        doubtful: int | None = None,
        file: str | None = None,
        seed: int = 1,
        out: str | os.PathLike[str] | None = None,
        columns: str | Sequence[str] = (),
        show_probability: bool = False,
    ) -> pd.DataFrame:
        """Choose pairs or records for a person to label. The result remembers them, as does its folder if it has one.

        Args:
            sample: The size of a stratified random sample of links and near misses. This is the default, with 300.
            records: The size of a stratified random sample of records, each to be looked up in the other file.
            doubtful: How many of the most doubtful records to list, with their candidates. They estimate nothing.
            file: With `records`, "a" or "b". By default it is A, or the file that has `repeats`.
            seed: The same seed gives the same sample, and a larger sample with that seed holds the smaller.
            out: A .csv, .xlsx or .html file to write them to. A file of that name is replaced.
            columns: Columns of either file to show besides the compared ones.
            show_probability: Whether to show the model's probability, which may sway a reviewer.

        Returns:
            A row for each pair or record, with `id_a`, `id_b`, an empty `label` and the records' values.

        Raises:
            InputError: If an option cannot be used, or the result's folder cannot be written.
        """
        from brlvof.linkage.output.audit_recording import chosen_for_review
        from brlvof.linkage.reviewing.listing import review_table

        fitted, names = self._fitted, [columns] if isinstance(columns, str) else list(columns)
        items, drawn = chosen_for_review(fitted, sample, records, doubtful, file, seed)
        table = review_table(fitted, items, names, show_probability)
        _warn(write_for_review(fitted, items, drawn, Path(out) if out else None, names, show_probability))
        return table.astype({"label": object})  # so that numbers can be put there

    def audit(
        self,
        labels: Labels | Sequence[Labels] | None = None,
        *,
        by: str | Sequence[str] | None = None,
        margin: float | None = None,
    ) -> pd.DataFrame:
        """Estimate the errors from the labels of samples that `review` drew. docs/audit.md says how to read them.

        The result remembers the labels, and so do its folder and its report if it has been saved. New labels for a
        sample replace its old ones, and those of another sample add to them.

        Args:
            labels: A data frame or a file with `id_a`, `id_b` and `label`, which is 1, 0, "unsure" or empty. A list has
                one for each reviewer or sample; a column `reviewer` does as well. By default, the earlier labels.
            by: A column of either file, or several, for whose groups the errors are given too. By default they are
                those of the last audit, or of `errors_by`.
            margin: The wanted half-width of the intervals for precision and recall, which at first is 0.01. The notes
                say how many labels it takes.

        Returns:
            The rows `false_links`, `precision` and `true_near_misses`; from records that were looked up,
            `missed_links`, `recall` and `overlap`; then those for each band of probability and each group, and
            `agreement` and `kappa` if there are two reviewers. Each has an `estimate`, the 95% limits `lower` and
            `upper`, and the `model`'s own figure. See also its `attrs["notes"]` and `attrs["disagreements"]`.

        Raises:
            InputError: If the labels belong to no random sample that the result remembers.
        """
        from brlvof.linkage.output.audit_recording import record_audit

        table, doubts = record_audit(self._fitted, labels, by, margin)
        _warn(doubts)
        return table

    def datasets(
        self,
        m: int = 20,
        *,
        keep: str | None = None,
        fill: Mapping[str, Any] | None = None,
        summarise: Mapping[str, str] | None = None,
    ) -> Iterator[pd.DataFrame]:
        """Linked data sets, for an analysis of your own. Each holds the links of one draw.

        Args:
            m: How many. The draws are taken as far apart as can be. If there are fewer than m, all are used.
            keep: "a" or "b", for a row to each record of that file, linked or not, with the further variables
                `linked` (0 or 1) and `n_links`. By default there is a row for each link.
            fill: With `keep`, the values of records with no link, such as {"dod": "2005-12-31"}. A value is a
                constant, or the name of a column of the kept file.
            summarise: With `keep`, new variables over each record's links, such as {"n_htn": "count(event == 'htn')"}.
                The functions are count, sum, mean, min, max, first and last.

        Returns:
            Data frames with a row for each link. They have `id_a`, `id_b`, the other columns of both files and any
            derived variables. A column that both files have ends in `_a` and `_b`. With `keep`, each has the kept
            file's records in their order; if those may have several links, the other file's columns are left out.
        """
        from brlvof.analysis.keeping import Keeping, linked_sets, shadowing_doubts

        keeping, repeating = Keeping(keep, fill or {}, summarise or {}), self._fitted.about.spec.repeating
        with self._fitted.files.new_warnings() as doubts:
            files, rows, sets = linked_sets(self._fitted.files, self._fitted.drawn(m), keeping, repeating)
        _warn([*doubts, *shadowing_doubts(files, keeping.made)])
        joined = files.joined(rows)
        return (joined.iloc[index].reset_index(drop=True) for index in sets)

    def pool(
        self,
        analysis: str | Callable[[pd.DataFrame], Any],
        *,
        m: int = 100,
        level: float = 0.95,
        family: Any = "normal",
        link: str | None = None,
        where: str | None = None,
        offset: str | None = None,
        robust: bool = False,
        dispersion: float | str | None = None,
        weights: str | None = None,
        cluster: str | None = None,
        adjust: str | None = None,
        keep: str | None = None,
        fill: Mapping[str, Any] | None = None,
        summarise: Mapping[str, str] | None = None,
        statistic: str | None = None,
        per: float | None = None,
        times: Sequence[float] | None = None,
        plot: Any = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """Fit an analysis to m linked data sets and pool it by Rubin's rules.

        Without `adjust`, false links dilute an association between the two files, and a LinkageWarning says when to
        expect that. A function takes only `m`, `level`, `keep`, `fill` and `summarise`.

        Args:
            analysis: A formula such as "score ~ age + C(region)", or "Surv(time, died) ~ age" for a Cox model. Or a
                function that takes one linked data set, and returns a fitted statsmodels model or a tuple
                (estimates, variances).
            m: The number of linked data sets, at least 2. If there are fewer draws, all are used.
            level: The confidence level of the intervals, between 0 and 1.
            family: "normal", "binomial", "poisson", "gamma", "inverse_gaussian", "negative_binomial", "tweedie" or
                "cox"; or a statsmodels family.
            link: The link function: "identity", "log", "logit", "probit", "cloglog" or "inverse". By default it is
                the family's usual one, or the one that a statsmodels family was made with.
            where: A condition such as "age >= 65". Only the links for which it holds are analysed.
            offset: An expression such as "log(days)", which enters with a coefficient of 1.
            robust: Whether to use sandwich standard errors.
            dispersion: For the negative binomial only: a number above 0, or "estimate". By default it is 1.
            weights: A column or an expression that gives survey weights. The errors are then design-based.
            cluster: A column whose groups the standard errors allow for.
            adjust: How to correct for false links. "relink" links the files again, with the analysis's variables
                modelled. "mixture" reweighs the present links, by an audit's probabilities if there is one. Neither
                changes this result.
            keep: "a" or "b", for a row to each record of that file, linked or not, with the further variables
                `linked` (0 or 1) and `n_links`. By default there is a row for each link.
            fill: With `keep`, the values of records with no link, such as {"dod": "2005-12-31"}. A value is a
                constant, or the name of a column of the kept file.
            summarise: With `keep`, new variables over each record's links, such as {"n_htn": "count(event == 'htn')"}.
                The functions are count, sum, mean, min, max, first and last.
            statistic: In place of a regression, "mean" or "total" of "y ~ 1" or "y ~ group"; or "rate" or "survival"
                of "Surv(time, event) ~ 1" or "Surv(time, event) ~ group".
            per: For a rate, the amount of person-time that it is given for, such as 1000. By default it is 1.
            times: For survival, the times at which to give it. By default they are a few round ones.
            plot: For survival, where to draw the curves: the name of a .png, .pdf or .svg file, or matplotlib's Axes.
            progress: Whether to show progress bars while relinking.

        Returns:
            A row for each term, with `estimate`, `std_error`, `lower`, `upper`, `p_value`, `df` and `linkage_share`,
            the part of the variance that is due to linkage. Logit links, log links and Cox models get three columns
            of ratios too. For a formula, `attrs["notes"]` names the event, the reference categories and any
            adjustment. A statistic has a row for each group and time, with counts in place of `p_value` and ratios.

        Raises:
            InputError: If the formula or an option cannot be used with these files.
        """
        from brlvof.analysis.own_fits import as_fit
        from brlvof.analysis.pooling import pool_fits
        from brlvof.analysis.specification import FormulaAnalysis

        _check_several(m)
        if adjust not in (None, *ADJUSTMENTS):
            raise InputError(f"adjust: unknown '{adjust}'.{suggest(str(adjust), list(ADJUSTMENTS))}")
        of_formula: dict[str, Any] = {"link": link, "where": where, "offset": offset, "robust": robust}
        of_formula |= {"dispersion": dispersion, "weights": weights, "cluster": cluster, "statistic": statistic}
        of_formula |= {"per": per, "whole_curves": plot is not None}
        if isinstance(analysis, str):
            wanted = FormulaAnalysis(
                analysis, family, keep=keep, fill=fill, summarise=summarise, times=times, **of_formula
            )
            if plot is not None:
                from brlvof.analysis.descriptive.plot import check_plot, plot_curves

                check_plot(plot)
            table, doubts = self._pool_formula(wanted, m, level, adjust, progress)
            _warn(doubts)
            if plot is not None and wanted.survival:
                plot_curves(plot, table.attrs["curves"], wanted.survival.stop)
            return table
        if family != "normal" or adjust or times is not None or any(of_formula.values()):
            raise InputError(
                "family, link, where, offset, robust, dispersion, weights, cluster, statistic, per, times, plot and "
                "adjust apply to a formula, not to a function."
            )
        sets = self.datasets(m, keep=keep, fill=fill, summarise=summarise)
        table = pool_fits([as_fit(analysis(data)) for data in sets], level)
        _warn(self._general_doubts(m, keep))
        return table

    def _pool_formula(
        self, analysis: "FormulaAnalysis", m: int, level: float, adjust: str | None, progress: bool
    ) -> tuple[pd.DataFrame, list[str]]:
        """With the doubts that come from the linkage."""
        from brlvof.analysis.pooled_formula import pool_drawn

        fitted, drawn, side = self._fitted, self._fitted.drawn(m), analysis.keeping.side
        files, spec = fitted.files, fitted.about.spec
        doubts: Iterable[str] = ()
        if adjust == "mixture":
            from brlvof.linkage.adjusting.mixture import pool_mixture

            table = pool_mixture(fitted, analysis, m, level)
        elif adjust == "relink":
            from brlvof.linkage.adjusting.relinking.pooling import pool_relinked

            table = pool_relinked(fitted, analysis, m, level, progress)
        else:
            table = pool_drawn(files, drawn, analysis, level, spec.repeating)
            if analysis.keep:
                doubts = kept_doubts(fitted, drawn, analysis, table)
            else:
                doubts = formula_doubts(fitted, analysis, table)
        if side is not None:
            return table, [*doubts, *unblocked_doubts(files, spec, [side])]
        table.attrs["notes"].append(left_out_note(files, drawn))
        return table, [*doubts, *selection_doubts(files, drawn, analysis)]

    def _general_doubts(self, m: int, keep: str | None) -> list[str]:
        """For an analysis that is not known."""
        fitted, side = self._fitted, "ab".index(keep) if keep else None
        doubts = list(_clustering_doubts(fitted.about.spec.repeating, side))
        if side is None:
            return [*doubts, *general_doubts(fitted)]
        doubts += general_kept_doubts(fitted, self._fitted.drawn(max(m, 20)), side)
        return [*doubts, *unblocked_doubts(fitted.files, fitted.about.spec, [side])]

    def population_size(self, by: str | Sequence[str] = (), *, m: int = 200, level: float = 0.95) -> pd.DataFrame:
        """Estimate by capture-recapture the size of a population of which each file lists a part.

        It assumes that both files list the same closed population, that they do so independently, and that in at
        least one of them everybody has the same chance of being listed. Two lists cannot show whether that is so.

        Args:
            by: A column that both files have, or several. The assumptions then need hold only within their strata.
            m: The number of draws of the links to use, at least 2.
            level: The confidence level of the intervals, between 0 and 1.

        Returns:
            A row for each stratum and one for "all", with `estimate`, `std_error`, `lower`, `upper`, `linkage_share`,
            and the numbers listed: `in_a`, `in_b` and `in_both`. Its `attrs["notes"]` states the assumptions.

        Raises:
            InputError: If a file repeats people, if there are no links, or if only one file has some stratum.
        """
        from brlvof.analysis.descriptive.population import population_table

        files, spec = self._fitted.files, self._fitted.about.spec
        _check_several(m)
        if spec.repeating is not None:
            raise InputError(
                f"{files[spec.repeating].name} repeats people, so the number of people in it is not known, and "
                "capture-recapture needs that. Keep one record of each person, and link again."
            )
        table = population_table(files, self._fitted.drawn(m), [by] if isinstance(by, str) else list(by), level)
        _warn([*population_doubts(self._fitted), *unblocked_doubts(files, spec, (IN_A, IN_B))])
        return table

    def quality(
        self,
        by: str | Sequence[str] | None = None,
        *,
        columns: str | Sequence[str] | None = None,
        min_cell: int = 10,
        out: str | os.PathLike[str] | None = None,
        plot: str | os.PathLike[str] | None = None,
    ) -> "LinkageQuality":
        """What a paper must report: the flow of records, linked against unlinked, and the expected errors by group.

        The expected errors are the model's own. They count no true pair that was not compared or agrees too little.

        Args:
            by: A column of either file, or several, for whose groups the errors are given. By default they are those
                of `errors_by`, or a few with few values.
            columns: Those on which to compare linked and unlinked records. By default, some that identify nobody.
            min_cell: Groups that would show a smaller count, other than 0, are merged.
            out: A .xlsx, .html, .tex or .csv file for the tables.
            plot: A .png, .pdf or .svg file for the diagram of the flow.

        Returns:
            The tables `flow`, `balance`, `errors` and `fields`, and a paragraph on the `method`.

        Raises:
            InputError: If a column or a file's name cannot be used.
        """
        from brlvof.linkage.output.quality.section import published
        from brlvof.linkage.output.quality.tables import linkage_quality

        quality = linkage_quality(self._fitted, by, columns, min_cell)
        if out or plot:
            published(self._fitted, quality, Path(out) if out else None, Path(plot) if plot else None)
        return quality

    def sensitivity(
        self,
        formula: str,
        *,
        keep: str,
        missed: float | Mapping[str, float] | Sequence[float | Mapping[str, float]] = (0, 0.05, 0.1, 0.2),
        by: str | None = None,
        m: int = 100,
        level: float = 0.95,
        adjust: str | None = None,
        plot: str | os.PathLike[str] | None = None,
        progress: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """Pool an analysis under assumed shares of true links that no draw holds.

        The missed links are imputed, and are taken to be like the found ones of their group.

        Args:
            formula: As for `pool`.
            keep: "a" or "b", the file whose every record is analysed.
            missed: Shares of the true links, each at most 0.9. With `by`, a dict such as {"minority": 0.2} gives
                each group its own, and 0 to the others.
            by: A column of either file. Each plain share is also applied to each of its groups in turn.
            m: The number of linked data sets, at least 2.
            level: The confidence level of the intervals, between 0 and 1.
            adjust: "relink", to link the files again first, once, as `pool` would.
            plot: A .png, .pdf or .svg file for a plot of the estimates.
            progress: Whether to show progress bars while relinking.
            **options: The other keywords of `pool`, such as `family`, `fill` and `statistic`.

        Returns:
            The rows of `pool` for each `missed_in` and `missed`, with `added`, the mean number of links imputed. A
            share of 0 is always among them, and gives the result of `pool`.

        Raises:
            InputError: If the analysis cannot be used, or a share needs more records than there are.
        """
        from brlvof.analysis.specification import FormulaAnalysis
        from brlvof.linkage.adjusting.missed.sensitivity import sensitivity_table

        analysis = FormulaAnalysis(formula, keep=keep, **options)
        return sensitivity_table(self._fitted, analysis, missed, by, m, level, adjust, plot, progress)

    def export(
        self,
        path: str | os.PathLike[str],
        m: int = 20,
        *,
        keep: str | None = None,
        fill: Mapping[str, Any] | None = None,
        summarise: Mapping[str, str] | None = None,
        original: bool = False,
    ) -> None:
        """Write linked data sets to one file, one below the other. Its column `imputation` numbers them from 1.

        Args:
            path: A name that ends in .csv, .dta, .parquet or .xlsx. A file of that name is replaced.
            m: The number of data sets, as for `datasets`.
            keep: "a" or "b", for a row to each record of that file, as for `datasets`.
            fill: The values of records with no link, as for `datasets`.
            summarise: New variables over each record's links, as for `datasets`.
            original: With `keep`, whether to begin with a data set 0, in which every value that differs between the
                others is missing. R's `mice::as.mids` and Stata's `mi import flong` need it.
        """
        if original and not keep:
            raise InputError("original: it needs 'keep', without which the data sets do not have the same rows.")
        sets = list(self.datasets(m, keep=keep, fill=fill, summarise=summarise))
        table, path, files = stacked(sets, original), Path(path), self._fitted.files
        notes = write_table(whole_as_integers(table) if path.suffix.lower() == ".csv" else table, path, files.mode)
        _warn([*notes, *export_doubts(files, path), *self._general_doubts(m, keep)])

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables, the draws, report.html and full copies of both files, as `brlvof link` does.

        The folder changes all at once or not at all. It gets the samples and labels of `review` and `audit`, and from
        then on those two keep it up to date.

        Args:
            folder: A new or empty folder, or one that holds an earlier result.
            overwrite: Whether to replace an earlier result. Files that you added beside it stay.

        Raises:
            InputError: If the folder holds other things, or an earlier result and `overwrite` is false.
        """
        _warn(write_folder(self._fitted, Path(folder), overwrite))


def load(folder: str | os.PathLike[str]) -> Linkage:
    """Open a saved result. The original files are not needed.

    Args:
        folder: A folder that `brlvof link` or `Linkage.save` wrote, in this release or an earlier one.

    Returns:
        The result, ready to pool, export, explain and evaluate.

    Raises:
        InputError: If the folder is no result, is damaged, or has the format of a newer release.
    """
    return Linkage(read_folder(Path(folder)))
