import type { Process } from "../../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../../emu/linux/kernel/thread.ts";
import { SYSCALLS } from "../../../../emu/linux/syscalls/table.ts";
import type { AccessWatcher, Guard } from "../../../../emu/memory/guard.ts";
import { Access, type Address, PAGE_SIZE, pageOf } from "../../../../emu/memory/pages.ts";
import { hex } from "../../../../emu/text.ts";
import type { Allocation, Observer } from "../../../gc/stats/observer.ts";
import { GRANULE } from "../../../gc/units.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { describeBlock } from "../../describe/blocks.ts";
import { isInStandardLibrary } from "../../describe/own-frames.ts";
import { siteOf } from "../../describe/stacks.ts";
import type { Severity } from "../../sarif.ts";
import type { BadAccess, CheckKind } from "../finding.ts";
import { stopAt, type ViolationSink } from "../violations.ts";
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

export function systemCallOf({ routine, registers, process }: Thread): string | undefined {
  if (!routine || process.memory.view.getUint16(registers.eip - 2, true) !== INT_0X80) return undefined;
  return Object.keys(SYSCALLS).find((name) => SYSCALLS[name].number === registers.eax);
}

/** Reports each use of a dead block, each write outside a live one, and each free that does nothing. */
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
    private readonly sink: ViolationSink,
    expected?: BadAccess,
  ) {
    this.process = hosted.process;
    this.exemptions = new Exemptions(hosted);
    this.guard = this.process.memory.guards.add(this);
    this.shadow = new Shadow(expected ? narrowed(this.guard, expected) : this.guard);
    // A collector may have mapped its first pools as it was created.
    for (const { start, size } of hosted.collector.inspector.regions()) this.mapped(start, size);
    this.process.once("exec", () => this.dispose());
  }

  dispose(): void {
    this.process.memory.guards.remove(this.guard);
  }

  mapped(address: Address, size: number): void {
    this.shadow.set(address, size, State.Vacant);
  }

  unmapped(address: Address, size: number): void {
    this.shadow.set(address, size, State.Usable);
  }

  allocated({ address, requested, blockSize }: Allocation): void {
    this.shadow.setLive(address, requested, blockSize - (address & (GRANULE - 1)));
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
    if (!this.shadow.isDead(address)) this.shadow.setLive(address, size, size);
  }

  condemned(first: Address, blockSize: number, count: number): void {
    this.shadow.set(first - (first & (GRANULE - 1)), blockSize * count, State.Swept);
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
    const access = { operation: "free", address } as const;
    if (!this.shadow.isDead(address)) this.report("ignored-free", "warning", access);
    else
      this.report(
        this.shadow.at(address) === State.Freed ? "double-free" : "use-after-sweep",
        "error",
        access,
      );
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
    const severity = thread && this.severityOf(thread, address, size, isRead);
    if (!severity) return;
    const kind = KINDS[shadow.at(address)] ?? "overflow";
    this.report(kind, severity, {
      operation: isRead ? "read" : "write",
      address,
      size,
      systemCall: systemCallOf(thread),
    });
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

  /** Undefined for an access that is no fault. */
  private severityOf(thread: Thread, address: Address, size: number, isRead: boolean): Severity | undefined {
    const { shadow, exemptions, sink } = this;
    if (!shadow.isDead(address)) return "error";
    if (this.restoreIfRevived(address)) return undefined;
    if (isRead && exemptions.isReadingAhead(thread, address, size, (at) => shadow.at(at) <= State.Slack)) {
      sink.exempt?.("readAhead");
      return undefined;
    }
    const owner = exemptions.finalizerOwner(thread, address);
    if (owner !== "runtime") return owner === "library" ? "note" : "error";
    sink.exempt?.("runtimeFinalizer");
    return undefined;
  }

  private report(
    kind: CheckKind,
    severity: Severity,
    details: Omit<BadAccess, "thread" | "stack" | "inFinalizer">,
  ): void {
    const { address, operation } = details;
    const { inFinalizer, inspector } = this.hosted.collector;
    const thread = this.process.kernel.currentThread as Thread;
    const follows = kind !== "overflow" && operation === "write" && this.shadow.allowsWrite(address - 1, 1);
    const previous = follows ? inspector.blockAt(address - 1) : undefined;
    const site = siteOf(thread);
    const mustStop = this.sink.add({
      kind,
      severity: severity === "warning" && isInStandardLibrary(site) ? "note" : severity,
      access: { ...details, inFinalizer, ...site },
      addressInBlock: kind === "overflow" ? this.blockBefore(address) : address,
      previousBlock: previous && describeBlock(previous),
    });
    if (mustStop) stopAt(thread);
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
    if (block) this.shadow.setLive(block.base, block.known, block.end - block.base);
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
