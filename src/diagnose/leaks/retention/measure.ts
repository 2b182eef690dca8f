// The figures of a classified heap. They need no names, and so no further replay.
import type { Region } from "../../../gc/spaces/space.ts";
import { type Edge, rootEdgeCount } from "../../heap-graph/graph.ts";
import { MIB_SHIFT } from "../../heap-graph/live-graph.ts";
import type { Capture } from "../capture/capture.ts";
import type { ClassifiedHeap } from "../classify/classify.ts";
import { Evidence, PROOF } from "../evidence.ts";
import type { ExaminedCollection, HolderKind, Share } from "../finding.ts";
import { type Partition, partitionGraph, shareFalseBytes } from "./partition.ts";

const HOLDER_KINDS: HolderKind[] = ["static-data", "thread-local", "stack", "register", "heap", "other"];

/** What an experiment gets of one collection. */
export interface Retention extends ExaminedCollection {
  pools: Region[];
  /** How many scanned words, other than zeros, have a value in each MiB of the address space. */
  scannedWords: { pointers: Uint32Array; data: Uint32Array };
}

function holderKindOf({ graph, roots }: ClassifiedHeap, edge: Edge): HolderKind {
  if (edge >= rootEdgeCount(graph)) return "heap";
  return HOLDER_KINDS.find((kind) => kind === roots[graph.source[edge]].kind) ?? "other";
}

/** A global variable explains more than the local one that happens to point into the same structure. */
export function partitionOf({ graph, classification, roots }: Capture): Partition {
  const isLastResort = (edge: Edge): boolean =>
    ["stack", "register"].includes(roots[graph.source[edge]].kind);
  return partitionGraph(graph, classification.evidence, { isLastResort });
}

export function measure(heap: ClassifiedHeap, partition: Partition): ExaminedCollection {
  const { graph, classification, collection, chosenAs, shiftedRun } = heap;
  const { falseBytes } = partition;
  const { alone, shared } = shareFalseBytes(graph, partition, HOLDER_KINDS.length, (edge) =>
    HOLDER_KINDS.indexOf(holderKindOf(heap, edge)),
  );
  const byKind = Object.fromEntries(HOLDER_KINDS.map((kind, index) => [kind, alone[index]]));
  const { heapBytes, liveBytes, garbageBytes, isDisabled } = heap.occupancy;
  return {
    collection,
    chosenAs,
    liveBytes,
    liveBlocks: graph.bytes.length,
    falseBytes,
    provedBytes: falseBytes && partitionGraph(graph, classification.evidence, { least: PROOF }).falseBytes,
    falseBytesByHolder: { ...(byKind as Record<HolderKind, number>), shared },
    shiftedRun,
    heapBytes,
    shares: sharesOf(heap, partition),
    garbageBytes,
    disabled: isDisabled,
  };
}

function sharesOf({ graph, occupancy }: Capture, { real, falseBytes }: Partition): Record<Share, number> {
  const { heapBytes, liveBytes, finalizableBytes, stuckBytes } = occupancy;
  let live = 0;
  for (let index = 0; index < real.length; index++) live += graph.used[real[index]];
  return {
    live,
    false: falseBytes,
    finalizable: finalizableBytes,
    waste: liveBytes - falseBytes - live,
    stuck: stuckBytes,
    free: heapBytes - liveBytes - finalizableBytes - stuckBytes,
  };
}

export function retentionOf(heap: ClassifiedHeap): Retention {
  const { graph, classification, scannedWords, pools } = heap;
  const pointers = new Uint32Array(scannedWords.length);
  for (let edge = 0; edge < graph.value.length; edge++) {
    const isAddress = classification.moved[edge] || classification.evidence[edge] === Evidence.None;
    if (isAddress) pointers[graph.value[edge] >>> MIB_SHIFT]++;
  }
  const data = scannedWords.map((words, index) => words - pointers[index]);
  return { ...measure(heap, partitionOf(heap)), pools, scannedWords: { pointers, data } };
}
