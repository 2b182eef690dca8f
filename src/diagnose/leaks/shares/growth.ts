// Which allocation sites have more live bytes at each collection than at the one before.
import type { Observer } from "../../../gc/stats/observer.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import type { AllocationSites } from "../../instruments/allocation-sites.ts";
import type { Serials } from "../../instruments/serials.ts";
import { liveBytesOf, type Tally } from "../survey/survey.ts";
import { type Sampled, Sampler } from "./sample.ts";
import { bySite, type SiteSample } from "./sites.ts";

const LEAST_CHECKPOINTS = 3;
/** A site is named if it has gained this share of what is live, and this many bytes. */
const LEAST_SHARE = 0.05;
const LEAST_BYTES = 64 * 1024;
/** A smaller rise between two checkpoints may be an error of the samples. */
const LEAST_RISE = 1.05;

/** A sample of the blocks that survived one collection. */
export interface Checkpoint {
  collection: number;
  sample: Sampled[];
}

export interface GrowingSite extends SiteSample {
  history: { collection: number; bytes: number }[];
}

/** Samples each collection's survivors as the next one starts: they are the blocks that are older than it. */
export class Checkpoints implements Observer {
  readonly taken: Checkpoint[] = [];

  constructor(
    private readonly hosted: Hosted,
    private readonly serials: Serials,
    private readonly tallies: Tally[],
  ) {}

  collectionStarted(next: number): void {
    const tally = this.tallies[this.taken.length];
    if (tally?.collection !== next - 1) return;
    const sampler = new Sampler(liveBytesOf(tally));
    this.hosted.collector.inspector.forEachBlock((base, bytes) => {
      const serial = this.serials.of(base);
      if (serial <= tally.allocations) sampler.offer(serial, bytes);
    });
    this.taken.push({ collection: tally.collection, sample: sampler.sample });
  }
}

/** The last of the checkpoints is the collection that is examined. The sites that gained most come first. */
export function findGrowth(checkpoints: Checkpoint[], allocations: AllocationSites): GrowingSite[] {
  if (checkpoints.length < LEAST_CHECKPOINTS) return [];
  const sitesAt = checkpoints.map(({ sample }) => bySite(sample, allocations));
  const now = sitesAt[sitesAt.length - 1];
  const liveBytes = [...now.values()].reduce((sum, { bytes }) => sum + bytes, 0);
  const gainOf = ({ bytes, history }: GrowingSite): number => bytes - history[0].bytes;
  return [...now]
    .map(([key, site]) => ({
      ...site,
      history: checkpoints.map(({ collection }, index) => ({
        collection,
        bytes: Math.round(sitesAt[index].get(key)?.bytes ?? 0),
      })),
    }))
    .filter((site) => gainOf(site) >= Math.max(LEAST_BYTES, LEAST_SHARE * liveBytes))
    .filter(({ history }) => keepsRising(history.map(({ bytes }) => bytes)))
    .sort((a, b) => gainOf(b) - gainOf(a));
}

/** It never falls, rises at least twice, and has not levelled off. */
function keepsRising(series: number[]): boolean {
  const steps = series.slice(1).map((bytes, index) => [series[index], bytes]);
  const rises = steps.map(([before, after]) => after > LEAST_RISE * before);
  const falls = steps.some(([before, after]) => before > LEAST_RISE * after);
  return !falls && rises.filter(Boolean).length >= 2 && rises.slice(-2).includes(true);
}
