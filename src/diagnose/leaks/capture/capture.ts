import type { Region } from "../../../gc/spaces/space.ts";
import type { Observer } from "../../../gc/stats/observer.ts";
import type { Root } from "../../../gc/tracing/roots.ts";
import type { Address } from "../../../gc/units.ts";
import type { Advice } from "../../../runtime/advice.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import type { Edge } from "../../heap-graph/graph.ts";
import { type HeapScan, scanHeap } from "../../heap-graph/live-graph.ts";
import { findVariables, type Variables } from "../../heap-graph/root-variables.ts";
import { Serials } from "../../instruments/serials.ts";
import { endReplay, type Recording } from "../../replay/recording.ts";
import { Classification, Evidence } from "../evidence.ts";
import type { Choice } from "../survey/survey.ts";
import { findReturnSlots } from "./return-slots.ts";
import { Fingerprinter, type RunFingerprint } from "./run-fingerprint.ts";

/** The heap as one collection found it. */
export interface Capture extends Pick<HeapScan, "graph" | "scannedWords"> {
  classification: Classification;
  advice: Advice;
  collection: number;
  chosenAs: Choice[];
  fingerprint: RunFingerprint;
  pools: Region[];
  roots: readonly Root[];
  variables: Variables;
  returnSlots: Map<Edge, Address>;
}

/** Replays the run up to the last of the chosen collections. An interrupted replay returns fewer. */
export async function captureHeaps(recording: Recording, chosen: Map<number, Choice[]>): Promise<Capture[]> {
  const captures: Capture[] = [];
  const serials = new Serials();
  const fingerprinter = new Fingerprinter();
  const observerOf = (hosted: Hosted): Observer => ({
    allocated(allocation): void {
      serials.allocated(allocation);
      fingerprinter.allocated(allocation);
    },
    collectionStarted(collection, roots): void {
      const chosenAs = chosen.get(collection);
      if (!chosenAs) return;
      const scan = scanHeap(hosted, roots, serials);
      const { graph, scannedWords } = scan;
      captures.push({
        graph,
        scannedWords,
        classification: firstEvidence(scan),
        advice: hosted.rules.advice,
        collection,
        chosenAs,
        roots,
        fingerprint: fingerprinter.take(hosted.process),
        pools: hosted.collector.inspector.regions(),
        variables: findVariables(hosted, roots, graph),
        returnSlots: findReturnSlots(hosted.process, roots, graph),
      });
      if (captures.length === chosen.size) endReplay(hosted.process);
    },
  });
  await recording.replay({
    events: ["allocated", "collectionStarted"],
    attach: (hosted) => ({ observers: [observerOf(hosted)] }),
  });
  return captures;
}

/** The evidence that the scan alone gives. Later replays add to it. */
function firstEvidence({ graph, inDeadSpace, hittingSlack }: HeapScan): Classification {
  const classification = new Classification(graph.target.length);
  for (const edge of inDeadSpace) classification.add(edge, Evidence.DeadSpace);
  for (const edge of hittingSlack) classification.add(edge, Evidence.HitsSlack);
  return classification;
}
