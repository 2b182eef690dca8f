import { lastAtMost } from "../../../emu/debug/ranges.ts";
import type { Thread } from "../../../emu/linux/thread.ts";
import type { Allocation, Observer } from "../../gc/observer.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { type Site, type StackFrame, Trace } from "../stacks.ts";

/** Enough to get out of druntime's allocators. */
const SITE_DEPTH = 10;
/** Headers and templates are compiled with the program, and D's libraries have debug information too. */
const LIBRARY_SOURCE = /(^|\/)gcemu\.h$|^\/usr\/(lib|include)\/|\/(libphobos|phobos|druntime)\//;
const LIBRARY_FUNCTION = /^(gc_|GC_|_d_|_aa|rt\.|core\.|object\.)/;

/** A stack from the innermost frame that is the program's own, by its source or else by its name. */
export function ownFrames({ stack }: Site): StackFrame[] {
  const bySource = stack.findIndex(({ file }) => file !== undefined && !LIBRARY_SOURCE.test(file));
  const byName = stack.findIndex((frame) => !LIBRARY_FUNCTION.test(frame.function ?? ""));
  return stack.slice(bySource >= 0 ? bySource : Math.max(byName, 0));
}

function keyOf(site: Site): string {
  const [{ file, line, address }] = ownFrames(site);
  return file === undefined ? String(address) : `${file}:${line}`;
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
