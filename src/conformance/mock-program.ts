// Plays the guest: it calls a collector as a runtime would, and reads and writes memory as a CPU would.

import { Access } from "../../emu/memory/pages.ts";
import type { Blocks } from "../gc/blocks/blocks.ts";
import { CONSERVATIVE } from "../gc/blocks/layouts.ts";
import type { Collector } from "../gc/collector.ts";
import { type CollectorChoice, type CollectorSetup, createCollector } from "../gc/create.ts";
import { runToEnd } from "../gc/host.ts";
import { GRANULE, WORD } from "../gc/units.ts";
import { AREA_SIZE, FOREIGN, MockHost, STATIC_DATA } from "./mock-host.ts";

export class MockProgram {
  readonly gc: Collector;
  readonly finalized: number[] = [];
  readonly extendsInPlace: boolean;
  onMove: (from: number, to: number) => void = () => {};
  private nextGlobal = STATIC_DATA;
  private nextMap = FOREIGN + AREA_SIZE / 2;

  constructor(
    collector: CollectorChoice,
    setup: CollectorSetup = {},
    readonly host = new MockHost(),
  ) {
    host.finalizer = (address) => void this.finalized.push(address);
    const policy = { allowsMoving: true, allowsWordAlignment: true };
    const observers = [
      { moved: (from: number, to: number) => this.onMove(from, to) },
      ...(setup.observers ?? []),
    ];
    this.gc = createCollector(collector, host, { policy, ...setup, observers });
    this.extendsInPlace = typeof collector === "string" && collector !== "naive" && !this.gc.options.sentinel;
  }

  get blocks(): Blocks<unknown> {
    return this.gc.blocks;
  }

  /** What the manual promises for a request of this size. */
  alignmentOf(size: number): number {
    const { sentinel, size_classes } = this.gc.options;
    if (sentinel) return 8;
    return (size_classes === "exact" || size_classes === "type") && size % GRANULE !== 0 ? WORD : GRANULE;
  }

  malloc(size: number, attr = 0, layout = CONSERVATIVE): number {
    return runToEnd(this.gc.allocate(size, attr, layout, false));
  }

  calloc(size: number, attr = 0, layout = CONSERVATIVE): number {
    return runToEnd(this.gc.allocate(size, attr, layout, true));
  }

  realloc(block: number, size: number, attr = 0, layout = CONSERVATIVE): number {
    return runToEnd(this.gc.reallocate(block, size, attr, layout));
  }

  collect(): void {
    runToEnd(this.gc.collect());
  }

  readWeak(handle: number): number {
    return runToEnd(this.gc.readWeak(handle));
  }

  /** Allocates with collections disabled, so that a test can build its heap before anything is judged. */
  withoutCollections<T>(build: () => T): T {
    this.gc.disable();
    const built = build();
    this.gc.enable();
    return built;
  }

  /** A zeroed block for each size. */
  callocEach(...sizes: number[]): number[] {
    return this.withoutCollections(() => sizes.map((size) => this.calloc(size)));
  }

  /** Makes garbage until a mark has been forked, of which no slice has run. */
  forkMark(): void {
    while (!this.host.isMarking) this.malloc(100_000, 2);
  }

  isAlive(block: number): boolean {
    return this.gc.inspector.blockAt(block)?.dead === false;
  }

  /** Puts a word in a new global variable, and returns the word. */
  keep(word: number): number {
    this.global(word);
    return word;
  }

  /** Puts a word in a new global variable, and returns the variable's address. */
  global(word: number): number {
    this.write(this.nextGlobal, word);
    this.nextGlobal += WORD;
    return this.nextGlobal - WORD;
  }

  /** Stores a pointer map's words outside the heap, and returns their address. */
  storeMap(...words: number[]): number {
    const address = this.nextMap;
    for (const word of words) {
      this.write(this.nextMap, word);
      this.nextMap += WORD;
    }
    return address;
  }

  layout(...words: number[]): number {
    return this.gc.layouts.ofMapAt(this.storeMap(...words));
  }

  read(address: number): number {
    this.access(address, WORD, Access.Read);
    return this.host.memory.view.getUint32(address, true);
  }

  write(address: number, word: number): void {
    this.access(address, WORD, Access.Write);
    this.host.memory.view.setUint32(address, word, true);
  }

  fill(address: number, size: number, byte: number): void {
    this.access(address, size, Access.Write);
    this.host.memory.bytes.fill(byte, address, address + size);
  }

  /** The distinct bytes of a range, whatever its protection. */
  bytesIn(address: number, size: number): number[] {
    return [...new Set(this.host.memory.bytes.subarray(address, address + size))];
  }

  private access(address: number, size: number, access: Access): void {
    if (!this.host.memory.permit(address, size, access))
      throw new Error(`SIGSEGV at 0x${address.toString(16)}`);
  }
}
