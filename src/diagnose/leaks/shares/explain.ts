// Puts the large shares of a heap down to allocation sites, and finds the sites that grow.
import { type Node, rootEdgeCount } from "../../heap-graph/graph.ts";
import type { Capture } from "../capture/capture.ts";
import type { ClassifiedHeap } from "../classify/classify.ts";
import type { ExaminedCollection, Growth, Share, SiteBytes } from "../finding.ts";
import { type Partition, UNREACHED } from "../retention/partition.ts";
import type { RealRetainer } from "../retention/real-retainers.ts";
import { findGrowth } from "./growth.ts";
import type { Sampled } from "./sample.ts";
import { bySite, type SiteSample } from "./sites.ts";

/** A share that is not the largest is explained if it is this part of the heap. */
const LEAST_EXPLAINED = 0.3;
const MAX_SITES = 5;
/** A site is listed if it has this part of its share. */
const LEAST_PART = 0.05;

/** The allocations whose stacks an explanation may need. */
export function sampledSerials({ occupancy, checkpoints }: Capture): number[] {
  const samples = [...Object.values(occupancy.samples), ...checkpoints.map(({ sample }) => sample)];
  return samples.flat().map(({ serial }) => serial);
}

/** The largest share, and any other that is large. Free memory is no fault, so it must be the largest. */
export function largeShares({ shares, heapBytes, disabled }: ExaminedCollection): Share[] {
  const ranked = (Object.keys(shares) as Share[]).sort((a, b) => shares[b] - shares[a]);
  return ranked.filter(
    (share, rank) =>
      rank === 0 || (shares[share] > LEAST_EXPLAINED * heapBytes && (share !== "free" || disabled)),
  );
}

function sampleOf(
  share: Share,
  { graph, occupancy: { samples } }: Capture,
  { reachedBy }: Partition,
): Sampled[] {
  const isReal = ({ node }: Sampled): boolean => reachedBy[node as Node] !== UNREACHED;
  const usedPart = ({ node }: Sampled): number => graph.used[node as Node] / graph.bytes[node as Node];
  switch (share) {
    case "live":
      return samples.live.filter(isReal).map((each) => ({ ...each, bytes: each.bytes * usedPart(each) }));
    case "false":
      return samples.live.filter((each) => !isReal(each));
    case "waste":
      return samples.waste.filter(isReal);
    default:
      return samples[share];
  }
}

function describeSite({ graph }: Capture, site: SiteSample): SiteBytes {
  const { bytes, blocks, type, allocatedAt } = site;
  const { node } = site.example;
  return {
    bytes: Math.round(bytes),
    blocks: Math.round(blocks),
    type,
    allocatedAt,
    example: node === undefined ? undefined : { usedBytes: graph.used[node], blockBytes: graph.bytes[node] },
  };
}

export function sitesOf(share: Share, heap: ClassifiedHeap, partition: Partition): SiteBytes[] {
  const sites = [...bySite(sampleOf(share, heap, partition), heap.allocations).values()];
  const total = sites.reduce((sum, { bytes }) => sum + bytes, 0);
  return sites
    .filter(({ bytes }, rank) => rank === 0 || bytes >= LEAST_PART * total)
    .slice(0, MAX_SITES)
    .map((site) => describeSite(heap, site));
}

export function growthOf(heap: ClassifiedHeap, partition: Partition, retainers: RealRetainer[]): Growth[] {
  const { collection, checkpoints, occupancy, allocations } = heap;
  const sample = [...occupancy.samples.live, ...occupancy.samples.finalizable];
  return findGrowth([...checkpoints, { collection, sample }], allocations)
    .slice(0, MAX_SITES)
    .map((site) => {
      const variable = variableThatKeeps(site.example.node, heap, partition);
      const retainer = retainers.findIndex((each) => each.variable === variable);
      return {
        ...describeSite(heap, site),
        history: site.history,
        retainer: retainer < 0 ? undefined : retainer,
      };
    });
}

function variableThatKeeps(
  node: Node | undefined,
  { graph, variables }: Capture,
  { reachedBy }: Partition,
): number | undefined {
  if (node === undefined || reachedBy[node] === UNREACHED) return undefined;
  let edge = reachedBy[node];
  while (edge >= rootEdgeCount(graph)) edge = reachedBy[graph.source[edge]];
  return variables.of[edge];
}
