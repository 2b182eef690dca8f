import { lastAtMost } from "../../../emu/debug/ranges.ts";
import type { Thread } from "../../../emu/linux/thread.ts";
import type { Allocation, Observer } from "../../gc/observer.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { type Site, type StackFrame, Trace } from "../stacks.ts";

/** Enough to get out of druntime's allocators. */
const SITE_DEPTH = 8;
/** Headers and templates are compiled with the program, and D's libraries have debug information too. */
const LIBRARY_SOURCE = /(^|\/)gcemu\.h$|^\/usr\/(lib|include)\/|\/(libphobos|phobos|druntime)\//;

/** The index of the innermost frame that is in the program's own source, if debug information shows one. */
export function firstOwnFrame(stack: StackFrame[]): number | undefined {
  const index = stack.findIndex(({ file }) => file !== undefined && !LIBRARY_SOURCE.test(file));
  return index < 0 ? undefined : index;
}

function keyOf({ stack }: Site): string {
  const own = firstOwnFrame(stack);
  return own === undefined
    ? stack.map(({ address }) => address).join()
    : `${stack[own].file}:${stack[own].line}`;
}

/** In a replay, numbers the allocation sites of any number of blocks. */
export class SiteNumbers implements Observer {
  /** For each of the serials. */
  private readonly numbers: Uint32Array;
  private readonly byStack = new Map<string, number>();
  private readonly bySite = new Map<string, number>();
  private hosted!: Hosted;
  private next = 0;

  /** The serials are distinct, and in order. */
  constructor(private readonly serials: Uint32Array) {
    this.numbers = new Uint32Array(serials.length);
  }

  attach(hosted: Hosted): void {
    this.hosted = hosted;
    if (this.serials[0] === 1) hosted.exact++;
  }

  allocated({ serial }: Allocation): void {
    const { hosted, serials } = this;
    if (this.next === serials.length) return;
    if (serials[this.next] === serial) {
      this.numbers[this.next++] = this.numberOf(
        new Trace(hosted.machine.currentThread as Thread, SITE_DEPTH),
      );
      hosted.exact--;
    }
    if (serials[this.next] === serial + 1) hosted.exact++;
  }

  of(serial: number): number {
    return this.numbers[lastAtMost(this.serials, serial)];
  }

  private numberOf(trace: Trace): number {
    const stack = trace.pcs.join();
    if (!this.byStack.has(stack)) {
      const site = keyOf(trace.site());
      if (!this.bySite.has(site)) this.bySite.set(site, this.bySite.size);
      this.byStack.set(stack, this.bySite.get(site) as number);
    }
    return this.byStack.get(stack) as number;
  }
}
