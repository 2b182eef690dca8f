// The figures of a judged heap, without any names.
import type { Region } from "../../gc/heap.ts";
import { Evidence, PROOF } from "./evidence.ts";
import type { ExaminedCollection, HolderKind } from "./finding.ts";
import { type Edge, rootEdgeCount } from "./graph.ts";
import { type Division, divide, shareFalseBytes } from "./retention.ts";
import { MIB_SHIFT } from "./scan.ts";
import type { Judged } from "./trial.ts";

const HOLDER_KINDS: HolderKind[] = ["static-data", "thread-local", "stack", "register", "heap", "other"];

/** What an experiment gets of one collection. */
export interface Retention extends ExaminedCollection {
  pools: Region[];
  /** How many scanned words, other than zeros, have a value in each MiB of the address space. */
  scannedWords: { pointers: Uint32Array; data: Uint32Array };
}

function holderKindOf({ graph, roots }: Judged, edge: Edge): HolderKind {
  if (edge >= rootEdgeCount(graph)) return "heap";
  return HOLDER_KINDS.find((kind) => kind === roots[graph.source[edge]].kind) ?? "other";
}

/** A global variable explains more than the local one that happens to point into the same structure. */
export function divisionOf({ graph, verdicts, roots }: Judged): Division {
  const isLastResort = (edge: Edge): boolean =>
    ["stack", "register"].includes(roots[graph.source[edge]].kind);
  return divide(graph, verdicts.evidence, { isLastResort });
}

export function measure(heap: Judged, division: Division): ExaminedCollection {
  const { graph, verdicts, collection, chosenAs, shiftedRun } = heap;
  const { falseBytes } = division;
  const { alone, shared } = shareFalseBytes(graph, division, HOLDER_KINDS.length, (edge) =>
    HOLDER_KINDS.indexOf(holderKindOf(heap, edge)),
  );
  const byKind = Object.fromEntries(HOLDER_KINDS.map((kind, index) => [kind, alone[index]]));
  let liveBytes = 0;
  for (let node = 0; node < graph.bytes.length; node++) liveBytes += graph.bytes[node];
  return {
    collection,
    chosenAs,
    liveBytes,
    liveBlocks: graph.bytes.length,
    falseBytes,
    provedBytes: falseBytes && divide(graph, verdicts.evidence, { least: PROOF }).falseBytes,
    falseBytesByHolder: { ...(byKind as Record<HolderKind, number>), shared },
    shiftedRun,
  };
}

export function retentionOf(heap: Judged): Retention {
  const { graph, verdicts, scannedWords, pools } = heap;
  const pointers = new Uint32Array(scannedWords.length);
  for (let edge = 0; edge < graph.value.length; edge++) {
    const isAddress = verdicts.moved[edge] || verdicts.evidence[edge] === Evidence.None;
    if (isAddress) pointers[graph.value[edge] >>> MIB_SHIFT]++;
  }
  const data = scannedWords.map((words, index) => words - pointers[index]);
  return { ...measure(heap, divisionOf(heap)), pools, scannedWords: { pointers, data } };
}
