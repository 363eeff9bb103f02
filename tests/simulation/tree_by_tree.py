"""The paper's definition of an f2 haplotype, one tree and one pair at a time."""

from itertools import combinations, groupby


def naive_haplotypes(ts):
    """(node1, node2, left, right, tmrca, doubletons, singletons_shared, singletons_unshared), in order."""
    trees, rows = ts.aslist(), []
    sites = [
        (v.site.position, len(v.site.mutations), {int(n) for n in v.samples[v.genotypes > 0]}) for v in ts.variants()
    ]
    for a, b in combinations(map(int, ts.samples()), 2):
        individuals = ts.node(a).individual, ts.node(b).individual
        if individuals[0] == individuals[1]:
            continue
        others = {int(n) for i in individuals for n in ts.individual(i).nodes} - {a, b}
        for ancestor, run in groupby(trees, key=lambda tree, a=a, b=b: tree.mrca(a, b)):
            run = list(run)
            if ancestor == -1 or not any(tree.num_samples(ancestor) == 2 for tree in run):
                continue
            left, right = run[0].interval.left, run[-1].interval.right
            inside = [(hits, carriers) for position, hits, carriers in sites if left <= position < right]
            singletons = [min(carriers) for _, carriers in inside if len(carriers) == 1]
            doubletons = inside.count((1, {a, b}))
            shared, unshared = (sum(node in nodes for node in singletons) for nodes in ({a, b}, others))
            rows.append((a, b, left, right, ts.node(ancestor).time, doubletons, shared, unshared))
    return rows
