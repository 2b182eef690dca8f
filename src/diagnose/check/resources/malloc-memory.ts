import {
  argument,
  callGuest,
  type HostFunction,
  type Jump,
} from "../../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../../emu/linux/kernel/thread.ts";
import type { Steps } from "../../../../emu/linux/scheduling/task.ts";
import type { AccessWatcher, Guard } from "../../../../emu/memory/guard.ts";
import { Access, ADDRESS_SPACE, type Address } from "../../../../emu/memory/pages.ts";
import type { Observer } from "../../../gc/stats/observer.ts";
import { GRANULE, MIB } from "../../../gc/units.ts";
import { findSymbol } from "../../../runtime/host/guest-data.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { granuleOf } from "../../instruments/serials.ts";
import { type CallListener, type SystemCall, watchSystemCalls } from "../../instruments/system-calls.ts";
import { SparseTable } from "../../tables/sparse-table.ts";
import { Exemptions } from "../trap/exemptions.ts";
import { systemCallOf } from "../trap/trap.ts";
import type { Release, Releases } from "./releases.ts";

/** Memory that is held back is never returned, so only so much is. */
const MAX_HELD_BYTES = 32 * MIB;
const MAX_CALLS = 16_384;

interface Held extends Release {
  start: Address;
  end: Address;
}

interface Libc {
  malloc: Address;
  free: Address;
  usableSize: Address;
}

/**
 * Reports a use of memory that a finalizer has given to `free`. While finalizers run, a host function stands in
 * for `free`. It calls the real one, so that libc still checks the pointer, and at once takes the same memory
 * back from `malloc`. Nothing else can then own it, and so any access to it is a fault.
 */
export class FreedMemory implements Observer, AccessWatcher, CallListener {
  private readonly held: Held[] = [];
  /** For each granule: 1 more than the index of the memory that it starts in, or 0. */
  private readonly indices = new SparseTable(ADDRESS_SPACE / GRANULE);
  private readonly guard: Guard;
  private readonly exemptions: Exemptions;
  private readonly standIn: HostFunction = { run: (thread) => this.free(thread) };
  private libc: Libc | undefined;
  /** The release that libc is carrying out. */
  private current: Held | undefined;
  private heldBytes = 0;
  private calls = 0;

  constructor(
    private readonly hosted: Hosted,
    private readonly releases: Releases,
  ) {
    this.guard = hosted.process.memory.guards.add(this);
    this.exemptions = new Exemptions(hosted);
    watchSystemCalls(hosted.process, this);
    hosted.process.once("exec", () => hosted.process.memory.guards.remove(this.guard));
  }

  finalizing(): void {
    if (this.calls >= MAX_CALLS) return;
    const { hostCalls } = this.hosted.process;
    this.libc ??= this.findLibc();
    if (this.libc && !hostCalls.isBound(this.libc.free)) hostCalls.bind(this.libc.free, this.standIn);
  }

  returned(thread: Thread, { name }: SystemCall): void {
    const { current } = this;
    // `abort` raises its signal with one of these.
    if (current?.thread === thread.id && /^tg?kill$/.test(name))
      this.releases.reportRefusal(thread, current, current.start);
  }

  shouldTrap(address: Address, size: number, access: Access): boolean {
    // As in the heap, a load that starts outside may run on into it.
    return !!(this.heldAt(address) ?? (access === Access.Write && this.heldAt(address + size - 1)));
  }

  onTrap(address: Address, size: number, access: Access): void {
    const thread = this.hosted.process.kernel.currentThread;
    const held = this.heldAt(address) ?? this.heldAt(address + size - 1);
    const isRead = access === Access.Read;
    if (!thread || !held) return;
    if (isRead && this.exemptions.isReadingAhead(thread, address, size, (at) => !this.heldAt(at))) return;
    const operation = isRead ? "read" : "write";
    this.releases.reportUse(thread, held, { operation, address, size, systemCall: systemCallOf(thread) });
  }

  private heldAt(address: Address): Held | undefined {
    const held = this.held[this.indices.get(granuleOf(address)) - 1];
    return held && address >= held.start && address < held.end ? held : undefined;
  }

  private findLibc(): Libc | undefined {
    const find = (name: string): Address => findSymbol(this.hosted.process, name) ?? 0;
    const libc = { malloc: find("malloc"), free: find("free"), usableSize: find("malloc_usable_size") };
    return libc.malloc && libc.free && libc.usableSize ? libc : undefined;
  }

  private *free(thread: Thread): Steps<number | Jump> {
    const { malloc, free, usableSize } = this.libc as Libc;
    const start = argument(thread, 0);
    const resource = { address: start, size: 0 };
    const release = this.releases.of(thread, resource);
    if (release && start === 0) return 0;
    // The next finalizer binds it again.
    thread.process.hostCalls.unbind(free);
    if (!release) return { jumpTo: free };

    this.calls++;
    resource.size = yield* callGuest(thread, usableSize, start);
    const held = { ...release, start, end: start + resource.size };
    this.current = held;
    yield* callGuest(thread, free, start);
    this.current = undefined;
    if (resource.size > 0 && this.heldBytes + resource.size <= MAX_HELD_BYTES) {
      // Other memory is left unused too: it is in the way of the next attempt.
      this.heldBytes += resource.size;
      const retaken = (yield* callGuest(thread, malloc, resource.size)) >>> 0;
      if (retaken === start) this.hold(held);
    }
    this.finalizing();
    return 0;
  }

  private hold(held: Held): void {
    this.held.push(held);
    for (let granule = granuleOf(held.start); granule <= granuleOf(held.end - 1); granule++) {
      this.indices.set(granule, this.held.length);
    }
    this.guard.cover(held.start, held.end - held.start, Access.ReadWrite);
  }
}
