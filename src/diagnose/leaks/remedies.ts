// What to do about a false pointer: first in the program, then as options by which to measure the gain.
import { PAGE_SIZE } from "../../gc/units.ts";
import type { RuntimeName } from "../../runtime/runtime.ts";
import type { FalsePointer } from "./finding.ts";

interface Vocabulary {
  /** Whether a constant goes to read-only memory. gdc puts even immutable data with the rest. */
  hasReadOnly: boolean;
  unscanned: string;
  precise: string;
  noInterior: string;
}

const VOCABULARIES: Record<RuntimeName, Vocabulary> = {
  "gcemu.h": {
    hasReadOnly: true,
    unscanned: "a block with GC_NO_SCAN",
    precise: "give the block a pointer map (GC_POINTER_MAP), which --gc cdgc heeds",
    noInterior: "allocate it with GC_NO_INTERIOR",
  },
  druntime: {
    hasReadOnly: false,
    unscanned: "an array whose elements have no pointers",
    precise: "scan precisely (--DRT-gcopt=gc:precise; here --gc-opts conservative=0)",
    noInterior: "allocate it with GC.BlkAttr.NO_INTERIOR",
  },
  Boehm: {
    hasReadOnly: true,
    unscanned: "a block from GC_MALLOC_ATOMIC",
    precise: "describe the block with GC_MALLOC_EXPLICITLY_TYPED",
    noInterior: "allocate it with GC_MALLOC_IGNORE_OFF_PAGE",
  },
};

function forStale({ region, evidence, symbol }: FalsePointer): string {
  if (region === "stack" || region === "register") {
    return symbol && region === "stack"
      ? `Initialise ${symbol}, so that it does not keep what an earlier call left there.`
      : "Clear the pointer before the function that uses it returns, or wipe the stack after that call.";
  }
  if (evidence === "older-than-holder") return "Zero the holding block when it is allocated.";
  if (evidence === "dead-space") return "Set the elements to null before shrinking the array.";
  return "Set the pointer to null when its block is freed or shrunk.";
}

function forData({ region, initial }: FalsePointer, words: Vocabulary): string {
  if (region === "heap") return `Move the data to ${words.unscanned}, or ${words.precise}.`;
  if (initial && words.hasReadOnly) return "Make it const, which puts it where no collector looks.";
  return `Move the data to ${words.unscanned}${initial ? "" : ", or clear it after use"}.`;
}

function optionsFor(holders: FalsePointer[]): string[] {
  const [{ region, reason, holds }] = holders;
  const isNumber = reason === "not-a-pointer";
  return [
    ...(region === "static-data" && holds === "not-a-pointer" ? ["precise_data"] : []),
    ...(holders.some(({ value, target }) => value > target.address + target.size) ? ["ignore_slack"] : []),
    ...(isNumber && region !== "register" ? ["blacklist"] : []),
  ];
}

export function remediesFor(holders: FalsePointer[], runtime: RuntimeName): string[] {
  const [word] = holders;
  const { reason, target, value } = word;
  const words = VOCABULARIES[runtime];
  const remedies = [reason === "stale" ? forStale(word) : forData(word, words)];
  if (reason === "not-a-pointer" && value >= target.address + PAGE_SIZE) {
    remedies.push(
      `If the program always keeps a pointer to the start of the block that is hit, ${words.noInterior}.`,
    );
  }
  const options = optionsFor(holders).map((option) => `--gc-opts ${option}`);
  if (options.length > 0)
    remedies.push(`To see what a collector could do about it, try ${options.join(" or ")}.`);
  return remedies;
}
