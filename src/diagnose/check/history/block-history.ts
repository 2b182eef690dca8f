// The first replay: which block was accessed, and what freed it.

import type { Thread } from "../../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../../emu/memory/pages.ts";
import type { BlockDetails } from "../../../gc/debug/inspector.ts";
import type { CollectionCause, Observer } from "../../../gc/stats/observer.ts";
import type { Root } from "../../../gc/tracing/roots.ts";
import { GRANULE, roundUp } from "../../../gc/units.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { type Site, StackTrace, siteOf } from "../../describe/stacks.ts";
import type { DeadBlocks } from "../../heap-graph/dead-graph.ts";
import { Serials } from "../../instruments/serials.ts";
import type { Recording } from "../../replay/recording.ts";
import { replayToViolation } from "../replay.ts";
import type { Violation } from "../violations.ts";

/** A collection, and the bounds of every block that it found dead. */
export interface Sweep extends DeadBlocks {
  number: number;
  cause: CollectionCause;
  trace: StackTrace;
}

/** The last block that occupied an address, and what freed it, if anything has. */
export interface BlockHistory {
  block: BlockDetails;
  serial: number;
  sweptBy?: Sweep;
  freedAt?: Site;
}

/** Undefined if the violation was in no block and near none. */
export async function findHistory(
  recording: Recording,
  violation: Violation,
): Promise<BlockHistory | undefined> {
  const { addressInBlock } = violation;
  if (addressInBlock === undefined) return undefined;
  return replayToViolation(recording, violation, (hosted) => {
    const serials = new Serials();
    const tracker = new HistoryTracker(hosted, serials, addressInBlock);
    return {
      observers: [serials, tracker],
      answer(): BlockHistory | undefined {
        // No sweep or free has recorded a block that is still live.
        if (hosted.collector.inspector.blockAt(addressInBlock)?.dead === false) tracker.record();
        return tracker.history;
      },
    };
  });
}

/** Follows one address through the blocks that occupy it in turn. */
class HistoryTracker implements Observer {
  history: BlockHistory | undefined;
  private latestSweep: Sweep | undefined;

  constructor(
    private readonly hosted: Hosted,
    private readonly serials: Serials,
    private readonly addressInBlock: Address,
  ) {}

  collectionStarted(number: number, _roots: readonly Root[], cause: CollectionCause): void {
    this.latestSweep = { number, cause, trace: new StackTrace(this.thread), starts: [], ends: [] };
  }

  condemned(first: Address, blockSize: number, count: number): void {
    const sweep = this.latestSweep as Sweep;
    const front = first % GRANULE;
    for (let base = first; base < first + count * blockSize; base += blockSize) {
      sweep.starts.push(base);
      sweep.ends.push(base - front + blockSize);
    }
    if (this.contains(first, count * blockSize - front)) this.record({ sweptBy: sweep });
  }

  freed(address: Address, size: number): void {
    // Under lazy_sweep the program can free a block that is dead but not yet swept. That free is the
    // violation, so the history must still name the collection.
    if (!this.contains(address, size) || this.hosted.collector.inspector.blockAt(address)?.dead) return;
    this.record({ freedAt: siteOf(this.thread) });
  }

  /** Records the block that occupies the address now. */
  record(ending: Pick<BlockHistory, "sweptBy" | "freedAt"> = {}): void {
    const block = this.hosted.collector.inspector.blockAt(this.addressInBlock);
    this.history = block && { block, serial: this.serials.of(block.base), ...ending };
  }

  private get thread(): Thread {
    return this.hosted.process.kernel.currentThread as Thread;
  }

  private contains(address: Address, size: number): boolean {
    return (
      this.addressInBlock >= address - (address % GRANULE) &&
      this.addressInBlock < roundUp(address + size, GRANULE)
    );
  }
}
