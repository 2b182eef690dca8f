import type { Process } from "../../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../../emu/linux/kernel/thread.ts";
import { SYSCALLS } from "../../../../emu/linux/syscalls/table.ts";
import type { AccessWatcher, Guard } from "../../../../emu/memory/guard.ts";
import { Access, type Address, PAGE_SIZE, pageOf } from "../../../../emu/memory/pages.ts";
import { hex } from "../../../../emu/text.ts";
import type { Allocation, CollectionCause, Observer } from "../../../gc/stats/observer.ts";
import type { Root } from "../../../gc/tracing/roots.ts";
import { GRANULE } from "../../../gc/units.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { type Block, describeBlock } from "../../describe/blocks.ts";
import { siteOf } from "../../describe/stacks.ts";
import type { ProbeEvent } from "../../replay/probe.ts";
import type { BadAccess, CheckKind } from "../finding.ts";
import { Exemptions } from "./exemptions.ts";
import { Shadow, State } from "./shadow.ts";

/** Once in this many accesses, the page's guard is refreshed. A power of two. */
const REFRESH_PERIOD = 64;
/** A write at most this far past a block's end is reported as an overflow of that block. */
const OVERFLOW_REACH = 16 * PAGE_SIZE;
const LARGEST_LOAD = 16;
const INT_0X80 = 0x80cd;
const KINDS: Partial<Record<State, CheckKind>> = {
  [State.Swept]: "use-after-sweep",
  [State.Freed]: "use-after-free",
};

/** A bad access as the trap sees it, before any replay has explained it. */
export interface Violation {
  kind: CheckKind;
  access: BadAccess;
  /** An address in the block concerned, unless the access was near no block. */
  addressInBlock: Address | undefined;
  previousBlock?: Block;
}

function systemCallOf({ routine, registers, process }: Thread): string | undefined {
  if (!routine || process.memory.view.getUint16(registers.eip - 2, true) !== INT_0X80) return undefined;
  return Object.keys(SYSCALLS).find((name) => SYSCALLS[name].number === registers.eax);
}

/** What the traps of one run have seen. Each collector of the run has its own trap. */
export interface TrapResults {
  /** The first one. */
  violation?: Violation;
  /** The collections that could have freed a block too early: all but the one at exit. */
  collections: number;
}

export const TRAP_EVENTS: readonly ProbeEvent[] = [
  "mapped",
  "unmapped",
  "allocated",
  "resized",
  "sizeExposed",
  "collectionStarted",
  "condemned",
  "finalizing",
  "freed",
  "freeRefused",
];

/** Stops the machine at the first use of a dead block, and at the first write outside a live one. */
export class Trap implements Observer, AccessWatcher {
  private readonly process: Process;
  private readonly exemptions: Exemptions;
  private readonly guard: Guard;
  private readonly shadow: Shadow;
  private accessCount = 0;
  /** The dead block that the latest finalizer was given, and may use. */
  private readonly finalized = { start: 0, end: 0 };

  /** A replay passes the access that it expects. Only that access's pages are then guarded, which is faster. */
  constructor(
    private readonly hosted: Hosted,
    private readonly results: TrapResults,
    expected?: BadAccess,
  ) {
    this.process = hosted.process;
    this.exemptions = new Exemptions(hosted);
    this.guard = this.process.memory.addGuard(this);
    this.shadow = new Shadow(expected ? narrowed(this.guard, expected) : this.guard);
    // A collector may have mapped its first pools as it was created.
    for (const { start, size } of hosted.collector.inspector.regions()) this.mapped(start, size);
    this.process.once("exec", () => this.dispose());
  }

  dispose(): void {
    this.process.memory.removeGuard(this.guard);
  }

  mapped(address: Address, size: number): void {
    this.shadow.set(address, size, State.Vacant);
  }

  unmapped(address: Address, size: number): void {
    this.shadow.set(address, size, State.Usable);
  }

  allocated({ address, requested, blockSize }: Allocation): void {
    this.shadow.setLive(address, address + requested, address - (address % GRANULE) + blockSize);
  }

  resized(address: Address): void {
    const { inspector } = this.hosted.collector;
    const end = this.restore(address);
    // A large block that shrinks gives up whole pages.
    for (let page = end; inspector.contains(page) && !inspector.blockAt(page); page += PAGE_SIZE) {
      if (this.shadow.at(page) > State.Slack) break;
      this.shadow.set(page, PAGE_SIZE, State.Vacant);
    }
  }

  sizeExposed(address: Address, size: number): void {
    if (!this.shadow.isDead(address)) this.shadow.setLive(address, address + size, address + size);
  }

  collectionStarted(_number: number, _roots: readonly Root[], cause: CollectionCause): void {
    if (cause !== "exit") this.results.collections++;
  }

  condemned(first: Address, blockSize: number, count: number): void {
    this.shadow.set(first - (first % GRANULE), blockSize * count, State.Swept);
  }

  finalizing(address: Address, size: number): void {
    this.finalized.start = address;
    this.finalized.end = address + size;
  }

  freed(address: Address, size: number): void {
    if (this.shadow.isDead(address) && !this.restoreIfRevived(address)) this.freeRefused(address);
    else this.shadow.set(address, size, State.Freed);
  }

  freeRefused(address: Address): void {
    if (!this.shadow.isDead(address)) return;
    const kind = this.shadow.at(address) === State.Freed ? "double-free" : "use-after-sweep";
    this.report(kind, { operation: "free", address });
  }

  shouldTrap(address: Address, size: number, access: Access): boolean {
    const { shadow, finalized } = this;
    if ((++this.accessCount & (REFRESH_PERIOD - 1)) === 0) shadow.refreshGuard(address);
    if (access === Access.Read ? this.allowsRead(address, size) : shadow.allowsWrite(address, size))
      return false;
    return !(address >= finalized.start && address < finalized.end && this.hosted.collector.inFinalizer);
  }

  onTrap(start: Address, length: number, access: Access): void {
    const { shadow, process } = this;
    const thread = process.kernel.currentThread;
    const isRead = access === Access.Read;
    const address = isRead ? (shadow.deadIn(start, length) ?? start) : start;
    const size = start + length - address;
    if (!thread || this.isExempt(thread, address, size, isRead)) return;
    const kind = KINDS[shadow.at(address)] ?? "overflow";
    this.report(kind, {
      operation: isRead ? "read" : "write",
      address,
      size,
      systemCall: systemCallOf(thread),
    });
    // `stop` prevents an instruction's access, but a system call would run on unless it is halted.
    if (thread.routine) process.kernel.halt({ kind: "paused", thread });
  }

  /** For a debugger: describes an address in a freed block, which the collector no longer knows. */
  describe(address: Address): string[] | undefined {
    if (!this.shadow.isDead(address) || this.hosted.collector.inspector.blockAt(address)) return undefined;
    const freer = this.shadow.at(address) === State.Swept ? "a collection" : "the program";
    return [`${hex(address)} is in a block that ${freer} has freed`];
  }

  /** Only the first byte of a single load is checked, so that it may run past the end of a live block. */
  private allowsRead(address: Address, size: number): boolean {
    return size <= LARGEST_LOAD
      ? !this.shadow.isDead(address)
      : this.shadow.deadIn(address, size) === undefined;
  }

  private isExempt(thread: Thread, address: Address, size: number, isRead: boolean): boolean {
    const { shadow, exemptions } = this;
    if (!shadow.isDead(address)) return false;
    if (this.restoreIfRevived(address) || exemptions.isRuntimeFinalizing(thread, address)) return true;
    return isRead && exemptions.isReadingAhead(thread, address, size, shadow);
  }

  private report(kind: CheckKind, details: Omit<BadAccess, "thread" | "stack" | "inFinalizer">): void {
    const { address, operation } = details;
    const { inFinalizer, inspector } = this.hosted.collector;
    const thread = this.process.kernel.currentThread as Thread;
    const follows = kind !== "overflow" && operation === "write" && this.shadow.allowsWrite(address - 1, 1);
    const previous = follows ? inspector.blockAt(address - 1) : undefined;
    this.results.violation ??= {
      kind,
      access: { ...details, inFinalizer, ...siteOf(thread) },
      addressInBlock: kind === "overflow" ? this.blockBefore(address) : address,
      previousBlock: previous && describeBlock(previous),
    };
    this.process.kernel.stop({ kind: "paused", thread });
  }

  /**
   * A finalizer that throws cancels the sweep, so the dead blocks are live again. Returns whether this one
   * is.
   */
  private restoreIfRevived(address: Address): boolean {
    if (this.hosted.collector.inspector.blockAt(address)?.dead !== false) return false;
    this.restore(address);
    return true;
  }

  /**
   * Copies the state of the block around an address from the collector to the shadow. Returns the block's
   * end.
   */
  private restore(address: Address): Address {
    const block = this.hosted.collector.inspector.blockAt(address);
    if (block) this.shadow.setLive(block.base, block.base + block.known, block.end);
    return block?.end ?? address;
  }

  private blockBefore(address: Address): Address | undefined {
    const { inspector } = this.hosted.collector;
    for (let at = address; at > address - OVERFLOW_REACH && inspector.contains(at); at -= GRANULE) {
      if (inspector.blockAt(at)) return at;
    }
    return undefined;
  }
}

/** A guard that covers only the pages of one access. */
function narrowed(guard: Guard, { address, size = 1 }: BadAccess): Pick<Guard, "cover" | "uncover"> {
  const [low, high] = [pageOf(address) * PAGE_SIZE, (pageOf(address + size - 1) + 1) * PAGE_SIZE];
  return {
    cover(start, length, access): void {
      const [from, to] = [Math.max(start, low), Math.min(start + length, high)];
      if (from < to) guard.cover(from, to - from, access);
    },
    uncover: (start, length, access) => guard.uncover(start, length, access),
  };
}
