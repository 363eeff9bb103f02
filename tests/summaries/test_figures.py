import numpy as np
import pytest
from matplotlib.figure import Figure
from summaries.structured import POPULATIONS, contig, result, run

from f2age import (
    InputError,
    compare,
    plot_ages,
    plot_classes,
    plot_densities,
    plot_genome,
    plot_medians,
    plot_sharing,
    plot_variant,
    summarise,
)
from f2age.report.figures.style import figure_bytes


def curves(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


@pytest.mark.parametrize("plot", [plot_ages, plot_densities, plot_medians, plot_sharing, plot_genome])
def test_each_figure_draws_on_given_axes(plot):
    figure = Figure()
    unused, ax = figure.subplots(2)
    assert plot(result(), ax) is figure
    assert ax.has_data() and not unused.has_data()


def test_a_population_keeps_its_colour_and_shows_its_size_and_median():
    options = {}, {"population": "C"}, {"pairs": [("B", "B"), ("C", "B")]}
    within, with_c, chosen = (curves(plot_densities(result(), **given).axes[0]) for given in options)
    medians = summarise(result()).matrix()
    colour = within[f"B (n = 14): {medians.loc['B', 'B']:,.0f}"].get_color()
    assert [line.get_color() for label, line in with_c.items() if label.startswith("B")] == [colour]
    assert [line.get_color() for line in chosen.values()] == [colour, colour]
    assert len({line.get_color() for line in within.values()}) == 3


@pytest.mark.parametrize("options", [{"population": "X"}, {"pairs": [("A", "X")]}, {"pairs": ("A", "B")}])
def test_an_unknown_population_is_refused(options):
    with pytest.raises(InputError, match=r"Choose from A, B, C|not a pair"):
        plot_densities(result(), **options)


def test_many_populations_get_a_row_each():
    summary = summarise(result(), populations={sample: f"P{at % 21}" for at, sample in enumerate(POPULATIONS)})
    ax = plot_densities(summary, population="P0").axes[0]
    assert sum("(n = 2)" in text.get_text() for text in ax.texts) == 21 and ax.get_legend() is None


def test_labels_are_never_formulas_or_hidden():
    names = {"A": r"$\nonsense$", "B": "_b", "C": "C" * 300}
    summary = summarise(result(), populations={sample: names[group] for sample, group in POPULATIONS.items()})
    figure = plot_densities(summary)
    assert len(figure.axes[0].get_legend().get_texts()) == 3
    assert figure_bytes(figure).startswith(b"\x89PNG")


def test_violins_mark_each_classes_median():
    variants = result().variants[::3]
    summary = summarise(
        result(), annotation={"some": list(variants["contig"] + ":" + variants["position"].astype(str))}
    )
    bars = [line.get_ydata()[0] for line in plot_classes(summary).axes[0].lines]
    assert bars == summary.classes.query("shared != 'all'")["median"].tolist()
    with pytest.raises(InputError, match="--annotation"):
        plot_classes(result())


def test_compare_gives_each_runs_median_and_the_curve(tmp_path):
    (tmp_path / "curve").write_text("0 0\n300 0.2\n500 0.9\n")
    runs, ax = [result(), run(k=2)], Figure().subplots()
    table = compare(runs, ax, pairs=[("B", "A")], labels=["usual", "k = 2"], curve=tmp_path / "curve")
    assert table["median"].tolist() == [summarise(one).matrix().loc["A", "B"] for one in runs]
    assert [label.split(" (")[0] for label in curves(ax)] == ["usual", "k = 2"]
    assert ax.figure.axes[1].lines[1].get_xdata()[0] == 500
    with pytest.raises(InputError, match="its own --label"):
        compare(runs, labels=["one"])


@pytest.mark.parametrize("model", ["published", "refined"])
def test_a_variants_evidence_is_that_of_its_haplotype(model):
    haplotype = result(model).haplotypes.query("contig == '1' and status == 'ok' and doubletons == 1").iloc[40]
    evidence, likelihood = plot_variant(result(model), f"chr1:{haplotype['position']}", genotypes=contig("1")).axes

    def places_of(labels):
        places = [dots.get_offsets()[:, 0] for dots in evidence.collections if dots.get_label() in labels]
        return np.round(np.concatenate(places) * 1e6)

    ibs0 = places_of({"IBS0 sites"})
    assert ibs0[ibs0 < haplotype["position"]].max() == haplotype["left"]
    assert ibs0[ibs0 > haplotype["position"]].min() == haplotype["right"]
    singletons = places_of({"Singletons", "_Singletons"})
    assert ((singletons > haplotype["left"]) & (singletons < haplotype["right"])).sum() == haplotype["singletons"]
    ages, heights = likelihood.lines[0].get_data()
    assert ages[heights.argmax()] == pytest.approx(haplotype.get("tmrca_ml", haplotype["tmrca"]), rel=0.1)


def test_a_variant_must_be_a_doubleton_of_these_genotypes():
    position = result().variants["position"][50]
    with pytest.raises(InputError, match=f"such as 1:{position}"):
        plot_variant(result(), f"1:{position + 1}")
    other = type(contig("2"))(contig("2").calls, contig("2").positions, contig="1")
    with pytest.raises(InputError, match="run's own files"):
        plot_variant(result(), f"1:{position}", genotypes=other)
