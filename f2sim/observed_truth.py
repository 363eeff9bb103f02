"""The truth about each observed site: which of its called copies are real, and how old those are."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import tskit

from f2age.core.kernels import kernel
from f2age.core.views import borrowed

from .genotypes import Genotypes, count_alleles, sample_nodes
from .truth import selection


class _Trees(NamedTuple):
    """A tree sequence, as the kernel needs it."""

    left: np.ndarray
    right: np.ndarray
    parent: np.ndarray
    child: np.ndarray
    insertion: np.ndarray
    removal: np.ndarray
    time: np.ndarray
    positions: np.ndarray
    first_mutation: np.ndarray  # Of each site, and one past the last.
    mutation_node: np.ndarray
    mutation_time: np.ndarray
    sample_nodes: np.ndarray


class _Copies(NamedTuple):
    """For each observed site: the number of its called copies that are real, and their history."""

    real: np.ndarray
    tmrca: np.ndarray
    allele_age: np.ndarray
    recurrent: np.ndarray
    major_tmrca: np.ndarray


def observed_variants(ts: tskit.TreeSequence, seen: Genotypes, true: Genotypes, haplotype: np.ndarray) -> pd.DataFrame:
    """A row for each site of `seen`. `true` holds their exact calls, and `haplotype` is that of `true_variants`.

    Calls are compared by individual, so phase plays no part. Where one of a homozygote's two copies is called,
    that of its first chromosome is taken as the real one.
    """
    minor, copies = seen.minor_alleles(), seen.minor_counts()
    row, site = (pd.Index(known).get_indexer(seen.positions) for known in (true.positions, ts.sites_position))
    true_calls = true.calls
    if seen is not true:
        true_calls = true.calls.take(row, axis=0) if len(true.calls) else np.empty_like(seen.calls)
        true_calls[row < 0] = 0
    has, called = replace(seen, calls=true_calls).counted(), seen.counted()
    true_copies = np.choose(minor, count_alleles(has))
    trees = _Trees(
        ts.edges_left,
        ts.edges_right,
        ts.edges_parent,
        ts.edges_child,
        ts.indexes_edge_insertion_order,
        ts.indexes_edge_removal_order,
        ts.nodes_time,
        ts.sites_position,
        np.searchsorted(ts.mutations_site, np.arange(ts.num_sites + 1)),
        ts.mutations_node,
        ts.mutations_time,
        sample_nodes(ts),
    )
    found = _Copies(*_trace(trees, site, has, called, minor))
    false = (found.real < 2) & (copies > found.real)
    return pd.DataFrame(
        {
            "position": seen.positions,
            "copies": copies,
            "true_copies": true_copies,
            "false": false,
            "recurrent": found.recurrent,
            "miscounted": ~false & ~found.recurrent & ((copies != found.real) | (true_copies != found.real)),
            "tmrca": found.tmrca,
            "allele_age": found.allele_age,
            "haplotype": np.where(
                (found.real == 2) & (minor == 1) & ~found.recurrent, np.append(haplotype, -1)[site], -1
            ),
            "minor_derived": minor == 1,
            "major_tmrca": found.major_tmrca,
            **selection(ts, seen.positions),
        }
    )


@kernel
def _trace(
    given: _Trees, sites: np.ndarray, has: np.ndarray, called: np.ndarray, minor: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The columns of `_Copies`. `has` and `called` are the alleles that chromosomes hold, and are said to."""
    trees = borrowed(given)
    real, recurrent = np.zeros(len(sites), dtype=np.int64), np.zeros(len(sites), dtype=np.bool_)
    tmrca, major_tmrca = np.full(len(sites), np.nan), np.full(len(sites), np.nan)
    allele_age = np.full(len(sites), np.nan)
    parent, visited = np.full(len(trees.time), -1, dtype=np.int32), np.full(len(trees.time), -1, dtype=np.int64)
    nodes, others = np.empty(2 * has.shape[1], dtype=np.int64), np.empty(2 * has.shape[1], dtype=np.int64)
    inserted = removed = 0
    for row, site in enumerate(sites):
        count = real[row] = _real_copies(trees.sample_nodes, has[row], called[row], minor[row], nodes)
        if site < 0:
            continue
        position = trees.positions[site]
        while removed < len(trees.left) and trees.right[trees.removal[removed]] <= position:
            parent[trees.child[trees.removal[removed]]] = -1
            removed += 1
        while inserted < len(trees.left) and trees.left[trees.insertion[inserted]] <= position:
            edge = trees.insertion[inserted]
            if trees.right[edge] > position:
                parent[trees.child[edge]] = trees.parent[edge]
            inserted += 1
        major = _real_copies(trees.sample_nodes, has[row], called[row], np.int8(1 - minor[row]), others)
        if major > 1:
            major_tmrca[row] = trees.time[_common_ancestor(trees, parent, others[:major], visited, 2 * row + 1)]
        if count == 0:
            continue
        ancestor = _common_ancestor(trees, parent, nodes[:count], visited, 2 * row)
        if count > 1:
            tmrca[row] = trees.time[ancestor]
        allele_age[row], recurrent[row] = _origin(trees, parent, nodes[:count], ancestor, site, minor[row])
    return real, tmrca, allele_age, recurrent, major_tmrca


@kernel
def _real_copies(samples: np.ndarray, has: np.ndarray, called: np.ndarray, allele: np.int8, nodes: np.ndarray) -> int:
    """Put the nodes of one site's called and real copies of an allele in `nodes`, and return their number."""
    count = 0
    for sample in range(len(has)):
        left = int(called[sample, 0] == allele) + int(called[sample, 1] == allele)
        for copy in range(2):
            if left and has[sample, copy] == allele:
                nodes[count] = samples[sample, copy]
                count, left = count + 1, left - 1
    return count


@kernel
def _common_ancestor(trees: _Trees, parent: np.ndarray, nodes: np.ndarray, visited: np.ndarray, mark: int) -> int:
    """Each node climbs until it meets a path that an earlier one has marked, so no edge is walked twice."""
    top = nodes[0]
    visited[top] = mark
    for node in nodes[1:]:
        if parent[top] == -1:
            break
        while visited[node] != mark:
            if trees.time[top] < trees.time[node]:
                top = parent[top]
                visited[top] = mark
            else:
                visited[node] = mark
                node = parent[node]
    return top


@kernel
def _origin(
    trees: _Trees, parent: np.ndarray, nodes: np.ndarray, ancestor: int, site: int, allele: int
) -> tuple[float, bool]:
    """The age of the oldest mutation that gave these copies their allele, and whether they have several origins.

    Copies of the ancestral allele that never mutated are one origin, with the age of the site's oldest mutation.
    """
    first, last = trees.first_mutation[site], trees.first_mutation[site + 1]
    if last - first == 1 and (allele == 0 or _nearest_mutation(trees, parent, ancestor, first, last) == first):
        return trees.mutation_time[first], False
    age, several, origin = np.nan, False, _nearest_mutation(trees, parent, nodes[0], first, last)
    for node in nodes:
        mutation = _nearest_mutation(trees, parent, node, first, last)
        several |= mutation != origin
        if mutation >= 0 or allele == 0:
            age = np.fmax(age, trees.mutation_time[max(mutation, first)])
    return age, several


@kernel
def _nearest_mutation(trees: _Trees, parent: np.ndarray, node: int, first: int, last: int) -> int:
    """The youngest of a site's mutations above a node, or -1."""
    while node != -1:
        for mutation in range(last - 1, first - 1, -1):
            if trees.mutation_node[mutation] == node:
                return mutation
        node = parent[node]
    return -1
