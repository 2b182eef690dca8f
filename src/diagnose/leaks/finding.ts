// What `gcemu leaks` reports, as JSON has it. Sizes are those of whole blocks, and texts are not escaped.
import type { RootKind } from "../../gc/tracing/roots.ts";
import type { Block } from "../describe/blocks.ts";
import type { Place } from "../describe/places.ts";
import type { Site } from "../describe/stacks.ts";
import type { Agreement } from "./capture/run-fingerprint.ts";
import type { EvidenceName } from "./evidence.ts";
import type { Choice } from "./survey/survey.ts";

/** One word that keeps a block without referring to it. */
export interface FalsePointer extends Place {
  reason: "not-a-pointer" | "stale";
  evidence: EvidenceName;
  value: number;
  /** What clearing this word alone would free. */
  retainedBytes: number;
  /** The block that it hits. */
  target: Block;
  writtenAt?: Site;
  /** Present if no code wrote it: the program was loaded with it. */
  initial?: true;
}

/** The false pointers of one variable, frame or allocation site. */
export interface LeakFinding {
  kind: "false-pointer";
  certainty: "proved" | "suspected";
  /** What clearing them all would free. */
  retainedBytes: number;
  /** What else they reach that only false pointers keep. */
  sharedBytes: number;
  collection: number;
  /** How many there are. `holders` has those that keep most. */
  words: number;
  holders: FalsePointer[];
  remedies: string[];
}

/** "other" is a range that the program or its runtime has added to the roots. */
export type HolderKind = "static-data" | "thread-local" | "stack" | "register" | "heap" | "other";

export interface ExaminedCollection {
  collection: number;
  chosenAs: Choice[];
  liveBytes: number;
  liveBlocks: number;
  /** The live bytes that no real path reaches. */
  falseBytes: number;
  /** The part of `falseBytes` that remains if every word that is only suspected counts as real. */
  provedBytes: number;
  /** It sums to `falseBytes`. "shared" is what holders of several kinds reach. */
  falseBytesByHolder: Record<HolderKind | "shared", number>;
  /** How well the replay with a shifted heap agreed with the first run. Only "same" proves anything. */
  shiftedRun: Agreement;
}

/** A block on a path, and the offset at which the block before it points to it. */
export interface Step {
  offset?: number;
  block: Block;
}

/** A variable, frame or register whose real references keep much memory. */
export interface Retainer {
  root: RootKind;
  place?: Place;
  /**
   * Each block counts for its nearest retainer only, and for a stack or register only if no other root
   * reaches it.
   */
  bytes: number;
  /** The part of `bytes` that no other root reaches. */
  aloneBytes: number;
  /** From the root towards most of those bytes. */
  path: Step[];
}

export interface LeakSummary {
  collections: ExaminedCollection[];
  /** The collection that the findings and the fields below describe: the one with the most false bytes. */
  reported: number | null;
  minBytes: number;
  /**
   * If there are findings, their `retainedBytes` and these two fields add up to that collection's
   * `falseBytes`.
   */
  sharedBytes: number;
  unlistedBytes: number;
  retainers: Retainer[];
}
