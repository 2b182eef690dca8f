import type { Site } from "../../describe/stacks.ts";
import type { AllocationSites } from "../../instruments/allocation-sites.ts";
import { siteKey } from "../../instruments/site-numbers.ts";
import type { Sampled } from "./sample.ts";

/** The part of a sample that one line of the program allocated, of one type. */
export interface SiteSample {
  bytes: number;
  blocks: number;
  /** The one that stands for most. The stack is its own. */
  example: Sampled;
  type?: string;
  allocatedAt: Site;
}

/** By site, the largest first. Blocks whose stacks an interrupted replay did not reach are left out. */
export function bySite(sample: Sampled[], allocations: AllocationSites): Map<string, SiteSample> {
  const sites = new Map<string, SiteSample>();
  for (const example of sample.toSorted((a, b) => b.bytes - a.bytes)) {
    const { type, allocatedAt } = allocations.bySerial.get(example.serial) ?? {};
    if (!allocatedAt) continue;
    const key = `${siteKey(allocatedAt)} ${type}`;
    const site = sites.get(key) ?? { bytes: 0, blocks: 0, example, type, allocatedAt };
    site.bytes += example.bytes;
    site.blocks += example.blocks;
    sites.set(key, site);
  }
  return new Map([...sites].sort(([, a], [, b]) => b.bytes - a.bytes));
}
