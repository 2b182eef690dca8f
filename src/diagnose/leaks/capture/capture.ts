import { ReplayDiverged } from "../../../../emu/linux/files/recording.ts";
import type { Region } from "../../../gc/spaces/space.ts";
import type { Observer } from "../../../gc/stats/observer.ts";
import type { Root } from "../../../gc/tracing/roots.ts";
import type { Address } from "../../../gc/units.ts";
import type { Advice } from "../../../runtime/advice.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { Fields } from "../../describe/fields.ts";
import type { Edge } from "../../heap-graph/graph.ts";
import { type HeapScan, scanHeap } from "../../heap-graph/live-graph.ts";
import { findVariables, type Variables } from "../../heap-graph/root-variables.ts";
import { Serials } from "../../instruments/serials.ts";
import { endReplay, type Recording } from "../../replay/recording.ts";
import { Classification, Evidence } from "../evidence.ts";
import { type Checkpoint, Checkpoints } from "../shares/growth.ts";
import { type IgnoredCall, IgnoredFrees } from "../shares/ignored-frees.ts";
import { type Occupancy, occupancyOf } from "../shares/occupancy.ts";
import { forcing, type Moment, type Survey } from "../survey/survey.ts";
import { findLoadedWords } from "./loaded-words.ts";
import { findReturnSlots } from "./return-slots.ts";
import { Fingerprinter, type RunFingerprint } from "./run-fingerprint.ts";
import { findVectors, type Vector } from "./vectors.ts";

/** The heap as one collection found it. */
export interface Capture extends Moment, Pick<HeapScan, "graph" | "scannedWords"> {
  classification: Classification;
  advice: Advice;
  fingerprint: RunFingerprint;
  pools: Region[];
  roots: readonly Root[];
  variables: Variables;
  fields: Fields;
  returnSlots: Map<Edge, Address>;
  /** The root edges whose words are as their files have them. */
  loadedWords: Set<Edge>;
  vectors: Vector[];
  occupancy: Occupancy;
  /** What was live at some earlier collections. */
  checkpoints: Checkpoint[];
  ignoredFrees: IgnoredCall[];
}

/**
 * Replays the run up to the last of the moments. It returns fewer if it is interrupted, or if a collection
 * cannot be forced.
 */
export async function captureHeaps(
  recording: Recording,
  survey: Survey,
  moments: Moment[],
): Promise<Capture[]> {
  const captures: Capture[] = [];
  if (moments.length === 0) return captures;
  const serials = new Serials();
  const fingerprinter = new Fingerprinter();
  const earlier = survey.checkpointsBefore(moments[moments.length - 1].collection);

  const observersOf = (hosted: Hosted): Observer[] => {
    const checkpoints = new Checkpoints(hosted, serials, earlier);
    const ignoredFrees = new IgnoredFrees(hosted);
    const capturing: Observer = {
      allocated(allocation): void {
        serials.allocated(allocation);
        fingerprinter.allocated(allocation);
      },
      collectionStarted(collection, roots): void {
        const moment = moments[captures.length];
        if (moment.collection !== collection) return;
        captures.push({
          ...moment,
          ...examineHeap(hosted, roots, serials),
          fingerprint: fingerprinter.take(hosted.process),
          checkpoints: [...checkpoints.taken],
          ignoredFrees: ignoredFrees.soFar(),
        });
        if (captures.length === moments.length) endReplay(hosted.process);
      },
    };
    return [checkpoints, ignoredFrees, capturing, ...forcing(hosted, moments)];
  };
  try {
    await recording.replay({
      events: ["allocated", "collectionStarted", "freeRefused"],
      exactFrees: survey.hasRefusedFrees,
      attach: (hosted) => ({ observers: observersOf(hosted) }),
    });
  } catch (error) {
    // A forced collection may call a hook of the program's, which prints what the first run never did.
    if (!(error instanceof ReplayDiverged && moments[captures.length].forcedBefore)) throw error;
  }
  return captures;
}

function examineHeap(
  hosted: Hosted,
  roots: readonly Root[],
  serials: Serials,
): Omit<Capture, keyof Moment | "fingerprint" | "checkpoints" | "ignoredFrees"> {
  const scan = scanHeap(hosted, roots, serials);
  const { graph, scannedWords } = scan;
  return {
    graph,
    scannedWords,
    roots,
    classification: firstEvidence(scan),
    advice: hosted.rules.advice,
    pools: hosted.collector.inspector.regions(),
    variables: findVariables(hosted, roots, graph),
    fields: new Fields(hosted),
    returnSlots: findReturnSlots(hosted.process, roots, graph),
    loadedWords: findLoadedWords(hosted.process, roots, graph),
    vectors: findVectors(hosted, roots, graph),
    occupancy: occupancyOf(hosted, scan, serials),
  };
}

/** The evidence that the scan alone gives. Later replays add to it. */
function firstEvidence({ graph, inDeadSpace, hittingSlack }: HeapScan): Classification {
  const classification = new Classification(graph.target.length);
  for (const edge of inDeadSpace) classification.add(edge, Evidence.DeadSpace);
  for (const edge of hittingSlack) classification.add(edge, Evidence.HitsSlack);
  return classification;
}
