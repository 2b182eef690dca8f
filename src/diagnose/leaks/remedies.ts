// What to do about a false pointer: changes to the program, then collector options that show the possible
// gain.
import { PAGE_SIZE } from "../../gc/units.ts";
import type { Advice } from "../../runtime/advice.ts";
import { isLibraryFrame } from "../describe/own-frames.ts";
import type { FalsePointer } from "./finding.ts";

function forStale({ region, evidence, symbol, vector }: FalsePointer): string {
  if (vector) {
    return `Call shrink_to_fit() on ${vector.path ?? "the vector"} after you shrink it, or zero its elements before you remove them.`;
  }
  if (region === "stack" || region === "register") {
    return symbol && region === "stack"
      ? `Initialise ${symbol}, so that it does not keep what an earlier call left there.`
      : "Wipe the stack once the function that wrote the word has returned: call one, not inlined, that zeroes a local array of a few KiB.";
  }
  if (evidence === "older-than-holder") return "Zero the holding block when it is allocated.";
  if (evidence === "dead-space") return "Set the elements to null before shrinking the array.";
  return `Set ${symbol ?? "the pointer"} to null when its block is freed or shrunk.`;
}

function forData({ region, initial, symbol, type, block }: FalsePointer, advice: Advice): string {
  if (region === "heap") {
    const mixed = type !== undefined && block?.type !== undefined;
    return mixed
      ? `Keep that field apart from pointers, in ${advice.unscannedBlock}. Or ${advice.scanPrecisely}.`
      : `Move the data to ${advice.unscannedBlock}, or ${advice.scanPrecisely}.`;
  }
  const name = symbol ?? "the data";
  if (region === "register" || (region === "stack" && !symbol)) return freeInstead(advice);
  if (initial && advice.hasReadOnlyConstants) {
    return `If nothing writes to ${name}, make it const, which puts it where no collector looks. Otherwise move it to ${advice.unscannedBlock}.`;
  }
  return `Move ${name} to ${advice.unscannedBlock}${initial ? "" : ", or clear it after use"}.`;
}

/** For a word that the user has no way to name, or to change. */
function freeInstead(advice: Advice): string {
  return `You cannot change those words. Free each block that they hit once it is done with, by ${advice.freeCall}.`;
}

function forHolder(word: FalsePointer, advice: Advice): string {
  if (word.inLibrary) return freeInstead(advice);
  // The variable of a library's frame is no more the user's than a word without a name.
  const own = word.frame && isLibraryFrame(word.frame) ? { ...word, symbol: undefined } : word;
  return word.reason === "stale" ? forStale(own) : forData(own, advice);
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

/** `needsAll` says that curing the first holder would leave most of the memory to the others. */
export function remediesFor(holders: FalsePointer[], needsAll: boolean, advice: Advice): string[] {
  const [{ reason, target, value }] = holders;
  const [first, ...others] = new Set(holders.map((word) => forHolder(word, advice)));
  const remedies = [first, ...(needsAll ? others.map((remedy) => `And for the other words: ${remedy}`) : [])];
  if (reason === "not-a-pointer" && value >= target.address + PAGE_SIZE) {
    remedies.push(
      `If the program always keeps a pointer to the start of the block that is hit, ${advice.ignoreInterior}.`,
    );
  }
  const options = optionsFor(holders).map((option) => `--gc-opts ${option}`);
  if (options.length > 0)
    remedies.push(`To see what a collector could do about it, try ${options.join(" or ")}.`);
  return remedies;
}
