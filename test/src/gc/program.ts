// Plays the guest: it calls a collector as a runtime would, and reads and writes memory as a CPU would.
import { Access } from "../../../emu/memory/pages.ts";
import { CONSERVATIVE } from "../../../src/gc/blocks/layouts.ts";
import type { Collector } from "../../../src/gc/collector.ts";
import { type CollectorSetup, createCollector } from "../../../src/gc/create.ts";
import type { Steps } from "../../../src/gc/host.ts";
import { parseOptions } from "../../../src/gc/option-text.ts";
import type { CollectorName } from "../../../src/gc/options.ts";
import { WORD } from "../../../src/gc/units.ts";
import { AREA_SIZE, FOREIGN, MockHost, STATIC_DATA } from "./mock-host.ts";

/** A collector and its options, as `--gc` and `--gc-opts` take them. Between them they use every option. */
export const COLLECTING = [
  "cdgc",
  "cdgc fork=0",
  "cdgc eager_alloc=0",
  "cdgc early_collect:min_free=40",
  "cdgc conservative:pre_alloc=1x3",
  "cdgc type_info=outside:mark=iterative",
  "cdgc mark=hybrid:max_depth=2:size_classes=fine",
  "cdgc lazy_sweep:min_free=0",
  "cdgc mem_stomp:sentinel",
  "cdgc mem_stomp:lazy_sweep:early_collect",
  "cdgc blacklist",
  "cdgc ignore_slack:precise_data",
  "basic",
  "basic conservative=0:mark=stack:min_free=30",
  "basic lazy_sweep:size_classes=fine:mark=hybrid",
  "basic sentinel:ignore_slack",
  "basic mem_stomp:blacklist",
  "naive",
  "naive conservative=0:ignore_slack",
  "naive mprotect:mem_stomp",
  "naive sentinel:mem_stomp",
];
export const KEEPING = [
  "stub",
  "stub sentinel:mem_stomp",
  "cdgc no_collect",
  "cdgc no_sweep",
  "naive no_sweep",
];

export function finish<T>(steps: Steps<T>): T {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

export class Program {
  readonly gc: Collector;
  readonly finalized: number[] = [];
  private nextGlobal = STATIC_DATA;
  private nextMap = FOREIGN + AREA_SIZE / 2;

  constructor(
    configuration: string,
    setup: CollectorSetup = {},
    readonly host = new MockHost(),
  ) {
    const [name, text = ""] = configuration.split(" ");
    const { options, problems } = parseOptions(text);
    if (problems.length > 0) throw new Error(problems[0]);
    host.finalizer = (address) => void this.finalized.push(address);
    this.gc = createCollector(name as CollectorName, host, { ...setup, options });
  }

  get blocks() {
    return this.gc.blocks;
  }

  malloc(size: number, attr = 0, layout = CONSERVATIVE) {
    return finish(this.gc.allocate(size, attr, layout, false));
  }

  calloc(size: number, attr = 0, layout = CONSERVATIVE) {
    return finish(this.gc.allocate(size, attr, layout, true));
  }

  realloc(block: number, size: number, attr = 0, layout = CONSERVATIVE) {
    return finish(this.gc.reallocate(block, size, attr, layout));
  }

  collect() {
    finish(this.gc.collect());
  }

  readWeak(handle: number) {
    return finish(this.gc.readWeak(handle));
  }

  /** Allocates with collections disabled, so that a test can build its heap before anything is judged. */
  calmly<T>(build: () => T) {
    this.gc.disable();
    const built = build();
    this.gc.enable();
    return built;
  }

  /** A zeroed block for each size. */
  callocEach(...sizes: number[]) {
    return this.calmly(() => sizes.map((size) => this.calloc(size)));
  }

  /** Makes garbage until a mark has been forked, of which no slice has run. */
  forkMark() {
    while (!this.host.isMarking) this.malloc(100_000, 2);
  }

  isAlive(block: number) {
    return this.gc.inspector.blockAt(block)?.dead === false;
  }

  /** Puts a word in a new global variable, and returns the word. */
  keep(word: number) {
    this.global(word);
    return word;
  }

  /** Puts a word in a new global variable, and returns the variable's address. */
  global(word: number) {
    this.write(this.nextGlobal, word);
    this.nextGlobal += WORD;
    return this.nextGlobal - WORD;
  }

  /** Stores a pointer map's words outside the heap, and returns their address. */
  storeMap(...words: number[]) {
    const address = this.nextMap;
    for (const word of words) {
      this.write(this.nextMap, word);
      this.nextMap += WORD;
    }
    return address;
  }

  layout(...words: number[]) {
    return this.gc.layouts.ofMapAt(this.storeMap(...words));
  }

  read(address: number) {
    this.access(address, WORD, Access.Read);
    return this.host.memory.view.getUint32(address, true);
  }

  write(address: number, word: number) {
    this.access(address, WORD, Access.Write);
    this.host.memory.view.setUint32(address, word, true);
  }

  fill(address: number, size: number, byte: number) {
    this.access(address, size, Access.Write);
    this.host.memory.bytes.fill(byte, address, address + size);
  }

  /** The distinct bytes of a range, whatever its protection. */
  bytesIn(address: number, size: number) {
    return [...new Set(this.host.memory.bytes.subarray(address, address + size))];
  }

  private access(address: number, size: number, access: Access) {
    if (!this.host.memory.permit(address, size, access))
      throw new Error(`SIGSEGV at 0x${address.toString(16)}`);
  }
}
