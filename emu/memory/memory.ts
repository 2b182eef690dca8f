import type { MemoryEvents, Refusal } from "./events.ts";
import { type Guard, Guards } from "./guard.ts";
import {
  Access,
  ADDRESS_SPACE,
  type Address,
  Fast,
  LOWEST_MAPPING,
  PAGE_COUNT,
  PAGE_SHIFT,
  PAGE_SIZE,
  type PageNumber,
  pageOf,
} from "./pages.ts";
import { Snapshot } from "./snapshot.ts";
import { MemoryUsage } from "./usage.ts";

/** The bits of a page's state. The low three are its protection. */
enum Page {
  Protection = 7,
  Mapped = 8,
  /** The page may hold something other than zeros, and counts as resident. */
  Written = 16,
  /** The CPU holds a translation of code on the page. */
  Code = 32,
  /** Written since the latest snapshot was taken, so a further write needs no copy. */
  Unshared = 64,
  /** The page maps a file, and its contents must be fetched before any access. */
  Absent = 128,
  /** The page is shared, and its next write must be announced. */
  Clean = 256,
}

/** The bits that say whether a page can be written with nothing to do first. */
const READINESS = Page.Written | Page.Unshared | Page.Code | Page.Absent | Page.Clean;
const ORDINARY = Page.Mapped | Page.Written | Page.Unshared | Access.ReadWrite;

// A 4 GiB memory is slow to make, and V8 frees it late. So later processes and runs reuse some.
const MAX_SPARES = 16;
const spares: Memory[] = [];

/**
 * The guest's flat 4 GiB: a guest address is an offset into one WebAssembly memory. Translated code
 * consults the permission table at offset 0, and asks `permit` about everything rare.
 */
export class Memory {
  readonly wasm: WebAssembly.Memory;
  /** Unchecked views. Call `permit` or `prepareWrite` before writing through them. */
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  readonly view: DataView;
  /** The permission table: a byte of `Fast` bits for each page. */
  readonly fast: Uint8Array;
  readonly guards = new Guards((page, access) => this.revoke(page, access));
  events: MemoryEvents = {};
  /** Why the latest `permit` returned false. */
  refusal: Refusal = { cause: "unmapped", address: 0, size: 0, access: Access.None };
  peakResidentBytes = 0;

  private readonly pages = new Uint16Array(PAGE_COUNT);
  private writtenPages = 0;
  /** What `usage` has been told of. */
  private accountedBytes = 0;
  /** The Unshared pages. Only these can have Fast.Write, which a new snapshot must revoke. */
  private readonly unshared = new Set<PageNumber>();
  /** The pages written since `clearDirty`, once that has been called: Linux's soft-dirty bits. */
  private dirty: Set<PageNumber> | undefined;
  private snapshot: Snapshot | undefined;
  private idleSnapshot: Snapshot | undefined;

  /** `permit` makes no more pages resident once `usage` is over its limit. */
  constructor(readonly usage = new MemoryUsage()) {
    const size = ADDRESS_SPACE / 0x10000;
    this.wasm = spares.pop()?.wipe() ?? new WebAssembly.Memory({ initial: size, maximum: size });
    this.bytes = new Uint8Array(this.wasm.buffer);
    this.words = new Int32Array(this.wasm.buffer);
    this.view = new DataView(this.wasm.buffer);
    this.fast = new Uint8Array(this.wasm.buffer, 0, PAGE_COUNT);
  }

  /** Leaves the storage for another memory to reuse. This object must not be used afterwards. */
  dispose(): void {
    this.events = {};
    this.releaseSnapshot();
    this.guards.takeAll();
    this.idleSnapshot = undefined;
    this.usage.add(-this.accountedBytes);
    if (spares.length < MAX_SPARES) spares.push(this);
  }

  /** Bytes in written pages, and in the snapshot's copies. */
  get residentBytes(): number {
    return this.writtenPages * PAGE_SIZE + (this.snapshot?.copiedBytes ?? 0);
  }

  /** Maps zeroed pages, in place of whatever was there. Like `unmap` and `protect`, it takes whole pages. */
  map(address: Address, size: number, protection: Access): void {
    if (address < LOWEST_MAPPING) throw new RangeError(`cannot map ${address}, below ${LOWEST_MAPPING}`);
    this.change(address, size, () => Page.Mapped | protection);
  }

  unmap(address: Address, size: number): void {
    this.change(address, size, () => 0);
  }

  protect(address: Address, size: number, protection: Access): void {
    this.change(address, size, (page) => page && (page & ~Page.Protection) | protection);
  }

  /** Returns mapped pages to zero, as MADV_DONTNEED does. */
  discard(address: Address, size: number): void {
    this.change(address, size, (page) => page & ~Page.Written);
  }

  /** Makes mapped pages absent. They keep their old bytes, for whoever reads without `permit`. */
  evict(address: Address, size: number): void {
    for (let page = pageOf(address), end = page + size / PAGE_SIZE; page < end; page++) {
      this.dropCode(page);
      this.revoke(page, Access.ReadWrite);
      this.fast[page] &= ~Fast.Execute;
      this.pages[page] |= Page.Absent;
    }
  }

  /** Gives a page its contents, which are all zeros if there are no bytes. */
  supply(page: PageNumber, bytes: Uint8Array | undefined, isClean: boolean): void {
    const start = page * PAGE_SIZE;
    this.pages[page] &= ~(Page.Absent | Page.Clean);
    if (bytes || this.isWritten(page)) {
      this.makeReadyForWrite(page);
      if (bytes) this.bytes.set(bytes, start);
      this.bytes.fill(0, start + (bytes?.length ?? 0), start + PAGE_SIZE);
    }
    if (isClean) this.markClean(page);
  }

  /** Asks for one `dirtied` event when the page is next written. */
  markClean(page: PageNumber): void {
    this.pages[page] |= Page.Clean;
    this.revoke(page, Access.Write);
  }

  /** Maps a range as a copy of another memory's, for a fork. */
  copyFrom(other: Memory, address: Address, size: number): void {
    const first = pageOf(address);
    this.change(address, size, (_, page) => other.pages[page] & ~(Page.Written | Page.Unshared));
    for (let page = first, end = first + size / PAGE_SIZE; page < end; page++) {
      if (!other.isWritten(page)) continue;
      this.bytes.set(other.bytes.subarray(page * PAGE_SIZE, (page + 1) * PAGE_SIZE), page * PAGE_SIZE);
      this.pages[page] |= Page.Written;
      this.writtenPages++;
    }
    this.account();
  }

  isAbsent(page: PageNumber): boolean {
    return (this.pages[page] & Page.Absent) !== 0;
  }

  isMapped(page: PageNumber): boolean {
    return this.pages[page] !== 0;
  }

  /** As on the i386, any protection but PROT_NONE allows reading. */
  isReadable(page: PageNumber): boolean {
    return (this.pages[page] & Page.Protection) !== 0;
  }

  /** False for a page that is known to be all zeros. */
  isWritten(page: PageNumber): boolean {
    return (this.pages[page] & Page.Written) !== 0;
  }

  protectionOf(page: PageNumber): Access {
    return this.pages[page] & Page.Protection;
  }

  /** The unsigned little-endian word at an address, if all of it is readable. It never traps or faults. */
  peekWord(address: Address): number | undefined {
    const readable = this.isReadable(pageOf(address)) && this.isReadable(pageOf(address + 3));
    return readable ? this.view.getUint32(address >>> 0, true) : undefined;
  }

  /**
   * The slow path of every guest access. It decides on one kind of access, does what must come first
   * (growing a stack, copying for a snapshot, dropping translations) and refills the permission table.
   * On false, `refusal` says why.
   */
  permit(address: Address, size: number, access: Access): boolean {
    const first = pageOf(address);
    // Not pageOf: past 2³² there must be no page, rather than page 0.
    const last = Math.floor((address + size - 1) / PAGE_SIZE);
    for (let page = first; page <= last; page++) {
      const at = page === first ? address : (page * PAGE_SIZE) >>> 0;
      if (!this.pages[page] && !this.events.missing?.(at)) return this.refuse("unmapped", at, size, access);
      const allowed = access === Access.Read ? Page.Protection : access;
      if (!(this.pages[page] & allowed)) return this.refuse("protection", at, size, access);
      if (this.pages[page] & Page.Absent) {
        if (this.usage.isOverLimit) return this.refuse("limit", at, size, access);
        if (!this.events.fetch?.(page)) return this.refuse("past-file", at, size, access);
      }
    }
    if (access === Access.Execute) {
      for (let page = first; page <= last; page++) this.fast[page] |= Fast.Execute;
      return true;
    }

    const guard = this.guards.trapping(address, size, access);
    if (guard) return this.refuse("guard", address, size, access, guard);
    for (let page = first; page <= last; page++) {
      if (access === Access.Write && !this.isReadyForWrite(page)) {
        if (this.usage.isOverLimit) return this.refuse("limit", address, size, access);
        this.makeReadyForWrite(page);
      }
      this.grant(page, access);
    }
    return true;
  }

  /**
   * A faster `permit` for the commonest guarded access: one that lies within an ordinary page, and that no
   * watcher traps. On false, the caller must call `permit`. The address may be signed.
   */
  passesGuard(address: number, size: number, access: Access): boolean {
    const page = pageOf(address);
    const state = access === Access.Read ? this.pages[page] | Page.Unshared : this.pages[page];
    if (state !== ORDINARY || (address & (PAGE_SIZE - 1)) + size > PAGE_SIZE) return false;
    return this.guards.coverWithoutTrap(address, size, access);
  }

  /** Sets the page's read bit in the permission table, if its protection and the guards allow that. */
  grantRead(page: PageNumber): void {
    if (this.isReadable(page) && !this.isAbsent(page)) this.grant(page, Access.Read);
  }

  /** Prepares pages for a host write, which ignores protection and guards. False if one is unmapped. */
  prepareWrite(address: Address, size: number): boolean {
    if (size === 0) return true;
    for (let page = pageOf(address), last = pageOf(address + size - 1); page <= last; page++) {
      if (this.fast[page] & Fast.Write || this.isReadyForWrite(page)) continue;
      if (!this.pages[page] || (this.isAbsent(page) && !this.events.fetch?.(page))) return false;
      this.makeReadyForWrite(page);
      if (this.pages[page] & Access.Write) this.grant(page, Access.Write);
    }
    return true;
  }

  /** True only if `prepareWrite` has nothing to do on this page. */
  isPrepared(page: PageNumber): boolean {
    return (this.fast[page] & Fast.Write) !== 0;
  }

  /** Zeroes a range for the host, without making untouched pages resident. */
  zero(address: Address, size: number): void {
    for (let at = address, end = address + size; at < end; ) {
      const next = Math.min(end, (pageOf(at) + 1) * PAGE_SIZE);
      if (this.isWritten(pageOf(at))) {
        this.prepareWrite(at, next - at);
        this.bytes.fill(0, at, next);
      }
      at = next;
    }
  }

  /** Asks for one `codeChanged` event when the page next changes. */
  watchCode(page: PageNumber): void {
    this.pages[page] |= Page.Code;
    this.revoke(page, Access.Write);
  }

  /** Starts copy-on-write. There is one snapshot at a time. */
  takeSnapshot(): Snapshot {
    if (this.snapshot) throw new Error("a snapshot is already held");
    this.snapshot =
      this.idleSnapshot ??
      new Snapshot(
        this.words,
        (page) => this.isReadable(page),
        () => this.snapshotWrote(),
      );
    this.writeProtect();
    return this.snapshot;
  }

  /** Makes every page clean, until its next write. That write faults, as the first after a fork does. */
  clearDirty(): void {
    this.dirty = new Set();
    this.writeProtect();
  }

  isDirty(page: PageNumber): boolean {
    return this.dirty?.has(page) ?? true;
  }

  releaseSnapshot(): void {
    this.snapshot?.reset();
    this.idleSnapshot = this.snapshot ?? this.idleSnapshot;
    this.snapshot = undefined;
    this.account();
  }

  /** Clears the storage for reuse. `dispose` does not, since most host processes make only one run. */
  private wipe(): WebAssembly.Memory {
    for (let page = pageOf(LOWEST_MAPPING); this.writtenPages > 0; page++) {
      if (!this.isWritten(page)) continue;
      this.bytes.fill(0, page * PAGE_SIZE, (page + 1) * PAGE_SIZE);
      this.writtenPages--;
    }
    this.bytes.fill(0, 0, LOWEST_MAPPING);
    return this.wasm;
  }

  private writeProtect(): void {
    for (const page of this.unshared) {
      this.pages[page] &= ~Page.Unshared;
      this.revoke(page, Access.Write);
    }
    this.unshared.clear();
  }

  private snapshotWrote(): void {
    this.events.faulted?.("copyOnWrite");
    this.account();
  }

  private refuse(
    cause: Refusal["cause"],
    address: Address,
    size: number,
    access: Access,
    guard?: Guard,
  ): false {
    this.refusal = { cause, address, size, access, guard };
    return false;
  }

  private isReadyForWrite(page: PageNumber): boolean {
    return (this.pages[page] & READINESS) === (Page.Written | Page.Unshared);
  }

  private makeReadyForWrite(page: PageNumber): void {
    if (this.pages[page] & Page.Clean) {
      this.pages[page] &= ~Page.Clean;
      this.events.dirtied?.(page);
    }
    const written = this.isWritten(page);
    const copied = this.snapshot?.preserve(page, written);
    if (!written) this.events.faulted?.("firstTouch");
    else if (!(this.pages[page] & Page.Unshared))
      this.events.faulted?.(copied ? "copyOnWrite" : "writeAfterFork");
    this.dropCode(page);
    if (!written) this.writtenPages++;
    this.pages[page] |= Page.Written | Page.Unshared;
    this.unshared.add(page);
    this.dirty?.add(page);
    this.account();
  }

  private account(): void {
    const { residentBytes } = this;
    this.usage.add(residentBytes - this.accountedBytes);
    this.accountedBytes = residentBytes;
    this.peakResidentBytes = Math.max(this.peakResidentBytes, residentBytes);
  }

  private dropCode(page: PageNumber): void {
    if (!(this.pages[page] & Page.Code)) return;
    this.pages[page] &= ~Page.Code;
    this.events.codeChanged?.(page);
  }

  /**
   * `Access.Read` and `Access.Write` have the values of their `Fast` bits; the Across bits are two higher.
   * Fast.Write is never set without Fast.Read, so one test suffices for a read-modify-write.
   */
  private grant(page: PageNumber, access: Access): void {
    const bits = (access | Access.Read) & ~this.guards.coveredOn(page);
    if (!(bits & Access.Read)) return;
    const { fast } = this;
    fast[page] |= bits | ((fast[page + 1] & bits) << 2);
    fast[page - 1] |= (fast[page - 1] & bits) << 2;
  }

  private revoke(page: PageNumber, access: Access): void {
    const bits = access | Access.Write;
    if (!(this.fast[page] & bits)) return;
    this.fast[page] &= ~(bits | (bits << 2));
    this.fast[page - 1] &= ~(bits << 2);
    this.events.revoked?.(page, 1);
  }

  private change(address: Address, size: number, next: (state: number, page: PageNumber) => number): void {
    const first = pageOf(address);
    for (let page = first, end = first + size / PAGE_SIZE; page < end; page++) {
      const before = this.pages[page];
      const after = next(before, page) & ~Page.Code;
      if (before === after) continue;
      const written = (before & Page.Written) !== 0;
      this.snapshot?.preserve(page, written);
      this.dropCode(page);
      this.revoke(page, Access.ReadWrite);
      if (before & Access.Execute) this.fast[page] &= ~Fast.Execute;
      // Zeroing only what was written keeps an untouched gigabyte from becoming resident in the host.
      if (written && !(after & Page.Written)) {
        const start = (page << PAGE_SHIFT) >>> 0;
        this.bytes.fill(0, start, start + PAGE_SIZE);
        this.writtenPages--;
      }
      this.pages[page] = after;
    }
    this.account();
  }
}
