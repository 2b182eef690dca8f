import type { Observer } from "../../../gc/stats/observer.ts";
import type { Address } from "../../../gc/units.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { type Block, describeBlock } from "../../describe/blocks.ts";
import { StackTrace } from "../../describe/stacks.ts";

/** The frees with one stack that were given an address inside a block, and so did nothing. */
export interface IgnoredCall {
  trace: StackTrace;
  count: number;
  /** Of the blocks that they did not free. */
  bytes: number;
  /** The first of those blocks, and how far into it the address was. */
  block: Block;
  offset: number;
}

/** The replay must have exact frees. */
export class IgnoredFrees implements Observer {
  private readonly byStack = new Map<string, IgnoredCall>();

  constructor(private readonly hosted: Hosted) {}

  freeRefused(address: Address): void {
    const block = this.hosted.collector.inspector.blockAt(address);
    const thread = this.hosted.process.kernel.currentThread;
    if (!block || !thread) return;
    const trace = new StackTrace(thread);
    const key = trace.pcs.join();
    const first = { trace, count: 0, bytes: 0, block: describeBlock(block), offset: address - block.base };
    const call = this.byStack.get(key) ?? first;
    this.byStack.set(key, { ...call, count: call.count + 1, bytes: call.bytes + block.end - block.start });
  }

  /** Those that left most come first. */
  soFar(): IgnoredCall[] {
    return [...this.byStack.values()].sort((a, b) => b.bytes - a.bytes);
  }
}
