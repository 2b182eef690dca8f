import { lastAtMost } from "../../../emu/debug/ranges.ts";
import type { Observer } from "../../gc/stats/observer.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { allocatingFrames } from "../describe/own-frames.ts";
import { type Site, StackTrace } from "../describe/stacks.ts";
import { observeAllocations } from "./allocation-sites.ts";

/** Enough frames to reach the program's own code from inside druntime's allocators. */
const SITE_DEPTH = 10;

/** The same for stacks that have one line of the program's own innermost. */
export function siteKey(site: Site): string {
  const [{ file, line, address }] = allocatingFrames(site);
  return file === undefined ? String(address) : `${file}:${line}`;
}

/**
 * Gives blocks that were allocated at the same site the same number. It keeps no stacks, so it suits many
 * blocks.
 */
export class SiteNumbers {
  /** For each of the serials. */
  private readonly numbers: Uint32Array;
  private readonly byStack = new Map<string, number>();
  private readonly bySite = new Map<string, number>();
  private next = 0;

  /** The serials are distinct, and in order. */
  constructor(private readonly serials: Uint32Array) {
    this.numbers = new Uint32Array(serials.length);
  }

  observer(hosted: Hosted): Observer {
    return observeAllocations(
      hosted,
      (serial) => this.next < this.serials.length && this.serials[this.next] === serial,
      (_allocation, thread) => {
        this.numbers[this.next++] = this.numberOf(new StackTrace(thread, SITE_DEPTH));
      },
    );
  }

  of(serial: number): number {
    return this.numbers[lastAtMost(this.serials, serial)];
  }

  private numberOf(trace: StackTrace): number {
    const stack = trace.pcs.join();
    if (!this.byStack.has(stack)) {
      const site = siteKey(trace.site());
      if (!this.bySite.has(site)) this.bySite.set(site, this.bySite.size);
      this.byStack.set(stack, this.bySite.get(site) as number);
    }
    return this.byStack.get(stack) as number;
  }
}
