import type { Thread } from "../../../emu/linux/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import type { BlockDetails } from "../../gc/inspector.ts";
import type { CollectionCause, Observer } from "../../gc/observer.ts";
import type { Root } from "../../gc/roots.ts";
import { GRANULE, roundUp } from "../../gc/units.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { Serials } from "../blocks.ts";
import { type Site, siteOf, Trace } from "../stacks.ts";

/** A collection, and the bounds of every block that it found dead. */
export interface Verdict {
  number: number;
  cause: CollectionCause;
  trace: Trace;
  starts: Address[];
  ends: Address[];
}

/** The last block to lie at an address, and how it ended, if it has. */
export interface Fate {
  block: BlockDetails;
  serial: number;
  sweptBy?: Verdict;
  freedAt?: Site;
}

/** In a replay, follows one address from block to block. */
export class FateWatcher extends Serials implements Observer {
  fate: Fate | undefined;
  private hosted!: Hosted;
  private verdict!: Verdict;

  constructor(private readonly subject: Address) {
    super();
  }

  attach(hosted: Hosted): void {
    this.hosted = hosted;
  }

  collectionStarted(number: number, _roots: readonly Root[], cause: CollectionCause): void {
    this.verdict = { number, cause, trace: new Trace(this.thread), starts: [], ends: [] };
  }

  condemned(first: Address, blockSize: number, count: number): void {
    const front = first % GRANULE;
    for (let base = first; base < first + count * blockSize; base += blockSize) {
      this.verdict.starts.push(base);
      this.verdict.ends.push(base - front + blockSize);
    }
    if (this.isSubject(first, count * blockSize - front)) this.note({ sweptBy: this.verdict });
  }

  freed(address: Address, size: number): void {
    // Under lazy_sweep, the program can free a block that has been condemned, which is the finding itself.
    if (!this.isSubject(address, size) || this.hosted.collector.inspector.blockAt(address)?.dead) return;
    this.note({ freedAt: siteOf(this.thread) });
  }

  /** Takes the block that is at the address now. */
  note(ending: Pick<Fate, "sweptBy" | "freedAt"> = {}): void {
    const block = this.hosted.collector.inspector.blockAt(this.subject);
    this.fate = block && { block, serial: this.of(block.base), ...ending };
  }

  private get thread(): Thread {
    return this.hosted.machine.currentThread as Thread;
  }

  private isSubject(address: Address, size: number): boolean {
    return this.subject >= address - (address % GRANULE) && this.subject < roundUp(address + size, GRANULE);
  }
}
