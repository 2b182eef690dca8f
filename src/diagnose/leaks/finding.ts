// What `gcemu leaks` reports, as JSON has it. Sizes are those of whole blocks, and texts are not escaped.
import type { RootKind } from "../../gc/tracing/roots.ts";
import type { Block } from "../describe/blocks.ts";
import type { Place } from "../describe/places.ts";
import type { Site } from "../describe/stacks.ts";
import type { ProcessName } from "../replay/subject.ts";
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
  /** Present if it is in the data of a library, or in data that has no name. */
  inLibrary?: true;
  /** The line that declares it, or that allocates its block. */
  source?: string;
  /** If it lies past the size of a std::vector: where that vector is. */
  vector?: Place;
}

/** The false pointers of one variable, frame, allocation site or library, or of several that keep the same memory. */
export interface LeakFinding {
  kind: "false-pointer";
  certainty: "proved" | "suspected";
  /** Present if the run had more than one process. */
  process?: ProcessName;
  /** What clearing them all would free. */
  retainedBytes: number;
  /** What else they reach that only false pointers keep. */
  sharedBytes: number;
  collection: number;
  /** How many there are. `holders` has those that keep most. */
  words: number;
  /** How many variables, frames, allocation sites and libraries they lie in. */
  places: number;
  holders: FalsePointer[];
  remedies: string[];
}

/** "other" is a range that the program or its runtime has added to the roots. */
export type HolderKind = "static-data" | "thread-local" | "stack" | "register" | "heap" | "other";

/**
 * The parts of a heap: what the program uses of the blocks that it really reaches; the blocks that only false
 * pointers keep; those that only wait for finalizers; the rest of the real blocks; the rest of the pages that
 * all these lie on; and the other pages.
 */
export type Share = "live" | "false" | "finalizable" | "waste" | "stuck" | "free";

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
  /** All that the collector has mapped for blocks. The shares add up to it. */
  heapBytes: number;
  shares: Record<Share, number>;
  /** What this collection frees. It is counted as stuck or as free. */
  garbageBytes: number;
  /** Whether the program had turned collections off. */
  disabled: boolean;
}

/** Where one block points to the next. The field is known where the block's type is. */
export interface Link {
  offset: number;
  field?: string;
}

/** A block on a path, and where the block before it points to it. */
export interface Step extends Partial<Link> {
  block: Block;
}

/** A variable, frame or register whose real references keep much memory. */
export interface Retainer {
  root: RootKind;
  place?: Place;
  /** As in a false pointer. */
  inLibrary?: true;
  /** If a hook of the program's adds the root anew at each collection: the call by which it does. */
  pushedBy?: string;
  /**
   * Each block counts for its nearest retainer only, and for a stack or register only if no other root
   * reaches it.
   */
  bytes: number;
  /** The part of `bytes` that no other root reaches. */
  aloneBytes: number;
  /** From the root towards most of those bytes. */
  path: Step[];
  /** If the path ends in a list: how many more blocks it has, and their link. */
  list?: Link & { length: number };
  /** For a range that was added to the roots: the stack that stored the path's first pointer in it. */
  writtenAt?: Site;
  /** For such a range: a variable that points to it. */
  owner?: Place;
}

/** What one line of the program has allocated. The figures are estimates, from a sample. */
export interface SiteBytes {
  bytes: number;
  blocks: number;
  /** The type and the stack of one of the blocks. */
  type?: string;
  allocatedAt: Site;
  /** If that block is live: how much of it the program uses, and how much it takes from the heap. */
  example?: { usedBytes: number; blockBytes: number };
}

/** Where a large share of the heap comes from, and what to do about it. */
export interface ExplainedShare {
  share: Share;
  sites: SiteBytes[];
  remedies: string[];
}

/** A site that has more live bytes at each collection than at the one before. */
export interface Growth extends SiteBytes {
  history: { collection: number; bytes: number }[];
  /** The index of the real retainer that keeps its example, if that one is listed. */
  retainer?: number;
}

/** The frees with one stack that were given an address inside a block, and so did nothing. */
export interface IgnoredFree {
  at: Site;
  count: number;
  /** Of the blocks that they did not free. */
  bytes: number;
  /** The first of those blocks, and how far into it the address was. */
  block: Block;
  offset: number;
  remedy: string;
}

export interface LeakSummary {
  /** If the run had several processes: the one that this describes. That is the one with the worst findings. */
  process?: ProcessName;
  /** The summaries of the other processes that were examined. */
  others?: LeakSummary[];
  collections: ExaminedCollection[];
  /** The collection that the findings and the fields below describe. */
  reported: number | null;
  minBytes: number;
  /**
   * If there are findings, their `retainedBytes` and these two fields add up to that collection's
   * `falseBytes`.
   */
  sharedBytes: number;
  unlistedBytes: number;
  /** False pointers that are shown, but are no findings. Their bytes count as unlisted. */
  notes: LeakFinding[];
  retainers: Retainer[];
  /** The largest share comes first. */
  explained: ExplainedShare[];
  growth: Growth[];
  ignoredFrees: IgnoredFree[];
}
