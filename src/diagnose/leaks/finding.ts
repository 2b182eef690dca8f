// What `gcemu leaks` reports, as JSON has it. Sizes are those of whole blocks, and texts are not escaped.
import type { RootKind } from "../../gc/roots.ts";
import type { Block } from "../blocks.ts";
import type { Place } from "../places.ts";
import type { Site } from "../stacks.ts";
import type { Agreement } from "./course.ts";
import type { EvidenceName } from "./evidence.ts";
import type { Choice } from "./survey.ts";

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
  /** Those of them that remain if every suspected word is taken for real. */
  provedBytes: number;
  /** It sums to `falseBytes`. "shared" is what holders of several kinds reach. */
  falseBytesByHolder: Record<HolderKind | "shared", number>;
  /** The course that the run with a shifted heap took. Only "same" proves anything. */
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
  /** No block counts for two retainers: it goes to the nearest, and to a stack or register only if it must. */
  bytes: number;
  /** Those that no other root reaches. */
  aloneBytes: number;
  /** From the root towards most of those bytes. */
  path: Step[];
}

export interface LeakSummary {
  collections: ExaminedCollection[];
  /** The one that the findings and all that follows describe: that with the most false bytes. */
  reported: number | null;
  minBytes: number;
  /** If there are findings: with their `retainedBytes`, these two make up its `falseBytes`. */
  sharedBytes: number;
  unlistedBytes: number;
  retainers: Retainer[];
}
