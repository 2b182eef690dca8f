// What to do about a false pointer: changes to the program, then collector options that show the possible
// gain.
import { PAGE_SIZE } from "../../gc/units.ts";
import type { Advice } from "../../runtime/advice.ts";
import type { FalsePointer } from "./finding.ts";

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

function forData({ region, initial }: FalsePointer, advice: Advice): string {
  if (region === "heap") return `Move the data to ${advice.unscannedBlock}, or ${advice.scanPrecisely}.`;
  if (initial && advice.hasReadOnlyConstants) return "Make it const, which puts it where no collector looks.";
  return `Move the data to ${advice.unscannedBlock}${initial ? "" : ", or clear it after use"}.`;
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

export function remediesFor(holders: FalsePointer[], advice: Advice): string[] {
  const [word] = holders;
  const { reason, target, value } = word;
  const remedies = [reason === "stale" ? forStale(word) : forData(word, advice)];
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
