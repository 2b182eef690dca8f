// The words that pointed to a block when it was found dead, and which of them is likeliest to be at fault.
import type { SystemCallRecord } from "../../../../emu/linux/files/held-words.ts";
import type { Place } from "../../describe/places.ts";
import type { Holder } from "../finding.ts";
import { type CauseName, causeNamed } from "./causes.ts";
import type { Use } from "./later-use.ts";

export interface Candidate {
  place: Place;
  value: number;
  cause: CauseName;
  /** Whether it points at the start of its block. */
  isExact: boolean;
  /** Whether the match may be chance: it is unaligned, or points just past the block's end. */
  isDoubtful: boolean;
  /** Whether the match is probably chance, and so is dropped unless the program reads the word. */
  needsRead: boolean;
  /**
   * The serial number of the block that it points to. The pointer cannot have been stored before that
   * allocation.
   */
  since: number;
  via?: Holder["via"];
  scanned?: Holder["scanned"];
  /** For a word in the kernel: the call that handed it over. */
  call?: SystemCallRecord;
  use: Use;
}

export function isStale({ cause, use }: Candidate): boolean {
  if (cause === "arrayCache") return true;
  return use.lastRead === 0 && (use.isOverwritten || causeNamed(cause).isStaleUnlessRead === true);
}

/** A lower rank is likelier to be at fault. */
function rankOf(candidate: Candidate): number {
  const { cause, isDoubtful, place, use } = candidate;
  if (cause === "finalizerOrder") return 0;
  if (isStale(candidate)) return 6;
  if (cause === "deadBlock") return 5;
  if (isDoubtful) return 4;
  // Reads of registers are not watched, so a register ranks between words that were read and words that were
  // not.
  return use.lastRead > 0 ? 1 : place.register ? 2 : 3;
}

/** Whether it explains the bad access well enough that disguised pointers need not be shown. */
export function explainsAccess(candidate: Candidate): boolean {
  return !isStale(candidate) && !candidate.isDoubtful && candidate.cause !== "deadBlock";
}

/** Sorts the likeliest first. It drops probable chance matches, and indirect holders that are stale. */
export function ranked(candidates: Candidate[]): Candidate[] {
  const isRead = ({ use }: Candidate): number => Number(use.lastRead > 0);
  return candidates
    .filter((each) => !(each.needsRead && !isRead(each)) && !(each.via && isStale(each)))
    .sort(
      (a, b) =>
        rankOf(a) - rankOf(b) ||
        isRead(b) - isRead(a) ||
        Number(b.isExact) - Number(a.isExact) ||
        b.use.lastRead - a.use.lastRead,
    );
}
