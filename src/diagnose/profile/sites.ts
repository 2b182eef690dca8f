// A profile's figures, by stack and by the line of the program that allocates. Bytes are those of whole blocks.
import type { Site } from "../describe/stacks.ts";
import { siteKey } from "../instruments/site-numbers.ts";
import type { Choice } from "../leaks/survey/survey.ts";
import type { LiveHeap } from "./profile.ts";
import type { AllocatingStack } from "./stacks.ts";

export interface Amounts {
  allocatedBytes: number;
  allocatedBlocks: number;
  liveBytes: number;
  liveBlocks: number;
}

/** The figures of one stack, or of all that share a line and a type. `allocatedAt` is then their heaviest. */
export interface StackTotals extends Amounts {
  type?: string;
  allocatedAt: Site;
}

/** As JSON has it. */
export interface ProfileSummary extends Amounts {
  /** The collection at which the live blocks were counted, or null if there could be none. */
  collection: number | null;
  chosenAs: Choice[];
  /** How many sites there are. `sites` has those that allocated most, in order, and those with most live. */
  siteCount: number;
  sites: StackTotals[];
}

function add(sum: Amounts, amounts: Amounts): void {
  sum.allocatedBytes += amounts.allocatedBytes;
  sum.allocatedBlocks += amounts.allocatedBlocks;
  sum.liveBytes += amounts.liveBytes;
  sum.liveBlocks += amounts.liveBlocks;
}

export function totalsOf(stacks: AllocatingStack[], heap?: LiveHeap): StackTotals[] {
  const totals = stacks.map(({ trace, type, bytes, blocks }) => ({
    allocatedBytes: bytes,
    allocatedBlocks: blocks,
    liveBytes: 0,
    liveBlocks: 0,
    type,
    allocatedAt: trace.site(),
  }));
  heap?.stackOf.forEach((stack, node) => {
    totals[stack].liveBytes += heap.graph.bytes[node];
    totals[stack].liveBlocks++;
  });
  return totals;
}

export function ranked(sites: StackTotals[], by: keyof Amounts): StackTotals[] {
  return sites.filter((site) => site[by] > 0).sort((a, b) => b[by] - a[by]);
}

export function summarise(stacks: StackTotals[], heap: LiveHeap | undefined, top: number): ProfileSummary {
  const all: Amounts = { allocatedBytes: 0, allocatedBlocks: 0, liveBytes: 0, liveBlocks: 0 };
  const bySite = new Map<string, StackTotals>();
  for (const stack of ranked(stacks, "allocatedBytes")) {
    add(all, stack);
    const key = `${siteKey(stack.allocatedAt)} ${stack.type}`;
    const site = bySite.get(key);
    if (site) add(site, stack);
    else bySite.set(key, { ...stack });
  }
  const tops = (["allocatedBytes", "liveBytes"] as const).flatMap((by) =>
    ranked([...bySite.values()], by).slice(0, top),
  );
  return {
    ...all,
    collection: heap?.collection ?? null,
    chosenAs: heap?.chosenAs ?? [],
    siteCount: bySite.size,
    sites: ranked([...new Set(tops)], "allocatedBytes"),
  };
}
