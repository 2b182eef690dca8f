// Classifies edges as real or false, by a replay with the heap shifted. If that diverges, an unshifted one
// follows.

import { ReplayDiverged } from "../../../../emu/linux/files/recording.ts";
import type { Observer } from "../../../gc/stats/observer.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { AllocationSites } from "../../instruments/allocation-sites.ts";
import type { Probe } from "../../replay/probe.ts";
import { endReplay, type Recording } from "../../replay/recording.ts";
import type { Capture } from "../capture/capture.ts";
import { type Agreement, compare, Fingerprinter } from "../capture/run-fingerprint.ts";
import { isVectorStorage, type Vector } from "../capture/vectors.ts";
import { Evidence } from "../evidence.ts";
import { DecisionReplayer } from "../survey/mark-decisions.ts";
import { forcing, type Survey } from "../survey/survey.ts";
import { EdgeClassifier } from "./edge-classifier.ts";
import { HeapShift } from "./heap-shift.ts";

/** A shifted replay that takes this many times the first run's instructions has diverged, and is stopped. */
const INSTRUCTION_LIMIT_FACTOR = 2;

/** A captured heap whose edges have all been classified. */
export interface ClassifiedHeap extends Capture {
  /** How well the shifted replay agreed with the first run, up to this collection. */
  shiftedRun: Agreement;
  changedAt: EdgeClassifier["changedAt"];
  /** The types and stacks of the blocks that were asked about. */
  allocations: AllocationSites;
}

/** The captures that one replay reached, with how well it agreed with the first run at each. */
type Reached = Map<Capture, Pick<ClassifiedHeap, "changedAt" | "allocations"> & { agreement: Agreement }>;

/** What one replay is to learn: about the edges of these captures, and the blocks with these serials. */
interface Questions {
  captures: Capture[];
  serials: ReadonlySet<number>;
}

/** Classifies the edges of each capture as the replay reaches its collection, and adds it to `reached`. */
function classifying(hosted: Hosted, { captures, serials }: Questions, reached: Reached): Probe {
  const { process } = hosted;
  const fingerprinter = new Fingerprinter();
  const pending = captures.map((capture) => new EdgeClassifier(capture, hosted));
  const allocations = new AllocationSites(serials);
  const observer: Observer = {
    allocated(allocation): void {
      fingerprinter.allocated(allocation);
      for (const classifier of pending) classifier.allocated(allocation);
    },
    collectionStarted(collection, roots): void {
      for (const classifier of pending) classifier.pollRoots(collection);
      const [classifier] = pending;
      if (classifier.capture.collection !== collection) return;
      const agreement = compare(classifier.capture.fingerprint, fingerprinter.take(process));
      if (agreement === "different") endReplay(process);
      classifier.classify(roots, agreement);
      classifier.dispose();
      reached.set(classifier.capture, { agreement, changedAt: classifier.changedAt, allocations });
      pending.shift();
      if (pending.length === 0) endReplay(process);
    },
  };
  return {
    observers: [observer, allocations.observer(hosted), ...forcing(hosted, captures)],
    captured: [fingerprinter, pending, allocations],
  };
}

async function replayShifted(recording: Recording, survey: Survey, questions: Questions): Promise<Reached> {
  const reached: Reached = new Map();
  const decisions = new DecisionReplayer(survey.decisions);
  const shift = new HeapShift(survey.pools);
  const { instructions } = (questions.captures.at(-1) as Capture).fingerprint;
  try {
    await recording.replay({
      events: ["allocated", "collectionStarted"],
      attach: (hosted) => classifying(hosted, questions, reached),
      observers: [shift],
      placePool: (size, space) => shift.place(size, space),
      decideMarks: ({ process }) => decisions.repeatMarks(process),
      paceChild: (work, child) => decisions.repeatChild(work, child),
      run(session) {
        session.process.kernel.options.maxInstructions = INSTRUCTION_LIMIT_FACTOR * instructions;
        return session.run();
      },
    });
  } catch (error) {
    if (!(error instanceof ReplayDiverged)) throw error;
  }
  return reached;
}

async function replayUnshifted(recording: Recording, questions: Questions): Promise<Reached> {
  const reached: Reached = new Map();
  if (questions.captures.length === 0) return reached;
  await recording.replay({
    events: ["allocated", "collectionStarted"],
    attach: (hosted) => classifying(hosted, questions, reached),
  });
  return reached;
}

/**
 * The replay also takes the stacks of the allocations with the `wanted` serials. If it is interrupted, the
 * captures that it did not reach are left out.
 */
export async function classifyHeaps(
  recording: Recording,
  survey: Survey,
  captures: Capture[],
  wanted: number[] = [],
): Promise<ClassifiedHeap[]> {
  if (captures.length === 0) return [];
  const storages = captures.flatMap(({ graph, vectors }) =>
    vectors.map(({ storage }) => graph.serial[storage]),
  );
  const serials = new Set([...wanted, ...storages]);
  const shifted = await replayShifted(recording, survey, { captures, serials });
  const diverged = captures.filter((capture) => shifted.get(capture)?.agreement !== "same");
  const unshifted = await replayUnshifted(recording, { captures: diverged, serials });
  return captures.flatMap((capture) => {
    const last = (diverged.includes(capture) ? unshifted : shifted).get(capture);
    if (!last) return [];
    const { changedAt, allocations } = last;
    const shiftedRun = shifted.get(capture)?.agreement ?? "different";
    return [
      { ...capture, vectors: confirmVectors(capture, allocations), shiftedRun, changedAt, allocations },
    ];
  });
}

/** Returns the vectors whose storage a std::vector allocated, and holds their spare slots against them. */
function confirmVectors({ graph, vectors, classification }: Capture, allocations: AllocationSites): Vector[] {
  const confirmed = vectors.filter(({ storage }) =>
    isVectorStorage(allocations.bySerial.get(graph.serial[storage]) ?? {}),
  );
  for (const { pastSize } of confirmed)
    for (const edge of pastSize) classification.add(edge, Evidence.PastSize);
  return confirmed;
}
