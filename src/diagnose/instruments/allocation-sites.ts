import { demangle } from "../../../emu/debug/demangle/demangle.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { Attr } from "../../gc/blocks/attr.ts";
import type { Allocation, Observer } from "../../gc/stats/observer.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { Block } from "../describe/blocks.ts";
import { siteOf } from "../describe/stacks.ts";

/** Visits the selected allocations with the thread's registers exact. All others keep their fast path. */
export function observeAllocations(
  hosted: Hosted,
  isSelected: (serial: number) => boolean,
  visit: (allocation: Allocation, thread: Thread) => void,
): Observer {
  let releaseSlowPath = isSelected(hosted.collector.totals.allocations + 1)
    ? hosted.slowPath.request()
    : undefined;
  return {
    allocated(allocation): void {
      if (releaseSlowPath) {
        visit(allocation, hosted.process.kernel.currentThread as Thread);
        releaseSlowPath();
      }
      releaseSlowPath = isSelected(allocation.serial + 1) ? hosted.slowPath.request() : undefined;
    },
  };
}

/** The type and the allocating stack of some blocks, which can be learnt only as they are allocated. */
export class AllocationSites {
  readonly bySerial = new Map<number, Pick<Block, "type" | "allocatedAt">>();

  /** In order, with the index of the first that the run has not passed. */
  private readonly serials: Float64Array;
  private next = 0;

  constructor(serials: ReadonlySet<number>) {
    this.serials = Float64Array.from(serials).sort();
  }

  get isComplete(): boolean {
    return this.bySerial.size === this.serials.length;
  }

  observer(hosted: Hosted): Observer {
    return observeAllocations(
      hosted,
      (serial) => this.isWanted(serial),
      ({ serial, attr }, thread) => {
        this.bySerial.set(serial, {
          type: typeOfLatestAllocation(hosted, attr),
          allocatedAt: siteOf(thread),
        });
      },
    );
  }

  /** It is asked at every allocation, where a look-up in a set would be slow. */
  private isWanted(serial: number): boolean {
    const { serials } = this;
    while (this.next < serials.length && serials[this.next] < serial) this.next++;
    return this.next < serials.length && serials[this.next] === serial;
  }
}

export function typeOfLatestAllocation({ runtime }: Hosted, attr: number): string | undefined {
  const type = runtime.typeOfLatestAllocation?.();
  if (!type) return undefined;
  // A struct's mangled name is S and a qualified name. With _D before it and Z after, it demangles as a
  // symbol.
  const symbol = `_D${type.name.slice(1)}Z`;
  const name = type.kind === "struct" && demangle(symbol) !== symbol ? demangle(symbol) : type.name;
  return attr & Attr.Appendable ? `${name}[]` : name;
}
