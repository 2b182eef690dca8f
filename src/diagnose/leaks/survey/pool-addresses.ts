import type { Address } from "../../../../emu/memory/pages.ts";
import type { Observer } from "../../../gc/stats/observer.ts";

/** The address of each mapping that the first run's collector asked for, or undefined where it got none. */
export class PoolAddresses implements Observer {
  readonly starts: (Address | undefined)[] = [];
  private low = Number.POSITIVE_INFINITY;
  private high = 0;

  asked(): undefined {
    this.starts.push(undefined);
  }

  mapped(start: Address, size: number): void {
    this.starts[this.starts.length - 1] = start;
    this.low = Math.min(this.low, start);
    this.high = Math.max(this.high, start + size);
  }

  /** From the lowest pool's start to the highest one's end, in bytes. At least 1. */
  get span(): number {
    return Math.max(1, this.high - this.low);
  }
}
