// Boehm's own debugging: the GC_debug_ allocators, which find smashed blocks, and leak-finding mode.
import { Attr } from "../../gc/blocks/attr.ts";
import type { Steps } from "../../gc/host.ts";
import type { Marks } from "../../gc/policy.ts";
import { type Address, roundUp, WORD } from "../../gc/units.ts";
import { waiting } from "../entry-points.ts";
import { peek } from "../host/guest-data.ts";
import type { EntryPoints } from "../runtime.ts";
import { MALLOCS, type Request } from "./allocation.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import { StandardKind } from "./kinds.ts";
import { pointer } from "./output.ts";
import { DEBUG_HEADER_BYTES } from "./sizes.ts";

const END_FLAG = 0xbcdecdef;
const FREED_WORD = 0xdeadbeef;
const MAX_LEAKED = 40;
const MAX_SMASHED = 19;
/** GC_TYPE_DESCR_LEN. */
const DESCRIPTION_BYTES = 40;
const LONGEST_FILE_NAME = 4096;
const KIND_NAMES = ["PTRFREE", "NORMAL", "UNCOLLECTABLE", "ATOMIC_UNCOLLECTABLE"];

/** Where the program's source asked for a block. `file` is 0 if that is not known. */
interface CallerLine {
  file: Address;
  line: number;
}

/** What the real header holds. It is on the host, so that the program's pointer is the block's base. */
interface Annotation extends CallerLine {
  bytes: number;
  /** GC_debug_free has left it to the collector. */
  isFreed: boolean;
}

const UNKNOWN: CallerLine = { file: 0, line: 0 };

export class Debugging {
  checksAtExit = true;
  private readonly annotations = new Map<Address, Annotation>();
  private leaked: Address[] = [];
  /** What to print about each. */
  private smashed: string[] = [];
  private isPrinting = false;
  private readonly exitCheck: Address;

  constructor(private readonly boehm: BoehmRuntime) {
    this.exitCheck = boehm.hosted.process.hostCalls.callback(waiting(() => this.checkAtExit()));
  }

  get hasErrors(): boolean {
    return this.leaked.length > 0 && !this.isPrinting;
  }

  entryPoints(): EntryPoints {
    const { boehm } = this;
    const { Atomic, Normal } = StandardKind;
    const table: EntryPoints = {
      GC_debug_generic_or_special_malloc: waiting((_thread, bytes, kind, file, line) =>
        this.allocate(bytes, kind, { file, line }),
      ),
      GC_debug_gcj_malloc: waiting((_thread, bytes, type, file, line) =>
        boehm.typed.withFirstWord(
          type,
          this.allocate(bytes, boehm.settings.get("gcj_debug_kind"), { file, line }),
        ),
      ),
      GC_debug_strdup: waiting((_thread, text, file, line) =>
        boehm.allocation.duplicate(text, undefined, (bytes) => this.allocate(bytes, Atomic, { file, line })),
      ),
      GC_debug_strndup: waiting((_thread, text, most, file, line) =>
        boehm.allocation.duplicate(text, most, (bytes) => this.allocate(bytes, Atomic, { file, line })),
      ),
      GC_debug_malloc_replacement: waiting((_thread, bytes) => this.allocate(bytes, Normal, UNKNOWN)),
      GC_debug_realloc_replacement: waiting((_thread, block, bytes) => this.realloc(block, bytes, UNKNOWN)),
      GC_debug_realloc: waiting((_thread, block, bytes, file, line) =>
        this.realloc(block, bytes, { file, line }),
      ),
      GC_debug_free: { ...waiting((_thread, block) => this.free(block)), frees: true },
    };
    for (const [name, [kind, request]] of Object.entries(MALLOCS)) {
      table[`GC_debug_${name}`] = waiting((_thread, bytes, file, line) =>
        this.allocate(bytes, kind, { file, line }, request),
      );
    }
    return table;
  }

  /** In leak-finding mode, the program collects once more as it exits. */
  *initialize(): Steps {
    if (this.boehm.settings.get("find_leak"))
      yield* this.boehm.callLibc("__cxa_atexit", this.exitCheck, 0, 0);
  }

  forget(base: Address): void {
    if (this.annotations.size > 0) this.annotations.delete(base);
  }

  forgetDead(marks: Marks): void {
    for (const base of this.annotations.keys()) if (!marks.isMarked(base)) this.annotations.delete(base);
  }

  checkHeap(marks: Marks): void {
    for (const [base, annotation] of this.annotations) {
      if (!annotation.isFreed && marks.isMarked(base)) this.noteSmashed(this.damageOf(base, annotation));
    }
  }

  /** The first few lost blocks are kept, to be reported and then freed. */
  findLeaks(marks: Marks): void {
    for (const { base } of this.boehm.hosted.collector.inspector.blocks()) {
      if (marks.isMarked(base)) continue;
      const annotation = this.annotations.get(base);
      if (annotation?.isFreed) {
        this.noteSmashed(this.writeAfterFree(base, annotation));
      } else if (this.leaked.length < MAX_LEAKED || this.leaked.includes(base)) {
        if (!this.leaked.includes(base)) this.leaked.push(base);
        marks.setMarked(base, true);
      }
    }
  }

  *printSmashed(): Steps {
    const lines = this.smashed.splice(0).map((damage) => ` ${damage}`);
    if (lines.length === 0) return;
    const heading = `GC_check_heap_block: found ${lines.length} smashed heap objects:\n`;
    yield* this.boehm.output.print("error", heading + lines.join(""));
    yield* this.abortIfAsked();
  }

  *printErrors(): Steps {
    const { boehm } = this;
    yield* this.printSmashed();
    if (!this.hasErrors) return;
    this.isPrinting = true;
    yield* boehm.output.print("error", `Found ${this.leaked.length} leaked objects:\n`);
    while (this.leaked.length > 0) {
      yield* boehm.output.print("error", yield* this.describe(this.leaked[0]));
      yield* boehm.withLock(() => boehm.allocation.free(this.leaked.shift() ?? 0));
    }
    this.isPrinting = false;
    yield* this.abortIfAsked();
  }

  private *abortIfAsked(): Steps {
    const { environment, output } = this.boehm;
    if (environment.has("GC_ABORT_ON_LEAK")) yield* output.abort("Leaked or smashed objects encountered");
  }

  private *checkAtExit(): Steps {
    const { settings, collections, threads, thread } = this.boehm;
    if (this.checksAtExit && settings.get("find_leak") && threads.find(thread))
      yield* collections.collect(undefined);
  }

  private *allocate(bytes: number, kind: number, site: CallerLine, request: Request = {}): Steps<Address> {
    const { boehm } = this;
    yield* boehm.initialize();
    boehm.blocks.validOffsets[DEBUG_HEADER_BYTES] = 1;
    const isUncollectable = boehm.kinds.at(kind).attr & Attr.Uncollectable;
    const overhead = DEBUG_HEADER_BYTES + WORD - (isUncollectable ? 0 : boehm.sizes.extra);
    const base = yield* boehm.allocation.allocate(bytes, kind, {
      ignoresOffPage: request.ignoresOffPage,
      overhead,
      header: DEBUG_HEADER_BYTES,
    });
    if (base === 0 || boehm.blocks.baseOf(base) !== base) return base;
    const annotation = { file: site.file, line: site.line, bytes, isFreed: false };
    this.annotations.set(base, annotation);
    for (const at of this.guardsOf(base, annotation)) this.poke(at, END_FLAG ^ base);
    return base;
  }

  private *realloc(base: Address, bytes: number, site: CallerLine): Steps<Address> {
    const { allocation, blocks } = this.boehm;
    const old = this.annotations.get(base);
    if (base === 0) return yield* this.allocate(bytes, StandardKind.Normal, site);
    if (!old) return yield* allocation.realloc(base, bytes);
    const moved = bytes && (yield* this.allocate(bytes, blocks.kindOf(base).index, site));
    if (moved) this.boehm.hosted.collector.blocks.copy(base, moved, Math.min(bytes, old.bytes));
    if (moved || bytes === 0) yield* allocation.pinned(moved, this.free(base));
    return moved;
  }

  /**
   * The real function mostly fills the block with a pattern, and leaves it to the collector. This one frees it,
   * so that `check` sees a later use, unless the program could tell: by a finalizer, or by asking for the delay.
   */
  private *free(base: Address): Steps {
    const { boehm } = this;
    const annotation = this.annotations.get(base);
    const damage = annotation && !annotation.isFreed && this.damageOf(base, annotation);
    if (damage) yield* boehm.output.print("error", `GC_debug_free: found smashed location at ${damage}`);
    const isDelayed = boehm.settings.get("find_leak")
      ? boehm.environment.has("GC_FINDLEAK_DELAY_FREE")
      : boehm.finalization.registered.has(base);
    if (!annotation || !isDelayed || boehm.blocks.kindOf(base).attr & Attr.Uncollectable) {
      return yield* boehm.withLock(() => boehm.allocation.free(base));
    }
    annotation.isFreed = true;
    for (let at = base; at + WORD <= base + annotation.bytes; at += WORD) this.poke(at, FREED_WORD);
  }

  /** The word after the program's data, and the block's last. The option `sentinel` has guards of its own. */
  private guardsOf(base: Address, { bytes }: Annotation): Address[] {
    const { hosted, blocks } = this.boehm;
    return hosted.collector.options.sentinel
      ? []
      : [base + roundUp(bytes, WORD), base + blocks.sizeOf(base) - WORD];
  }

  private damageOf(base: Address, annotation: Annotation): string | undefined {
    const { process } = this.boehm.hosted;
    const at = this.guardsOf(base, annotation).findLast(
      (guard) => (peek(process, guard) ^ END_FLAG ^ base) !== 0,
    );
    return at === undefined ? undefined : this.describeDamage(at, base, annotation);
  }

  private writeAfterFree(base: Address, annotation: Annotation): string | undefined {
    for (let at = base; at + WORD <= base + annotation.bytes; at += WORD) {
      if (peek(this.boehm.hosted.process, at) >>> 0 !== FREED_WORD)
        return this.describeDamage(at, base, annotation);
    }
    return undefined;
  }

  private noteSmashed(damage: string | undefined): void {
    if (damage && this.smashed.length < MAX_SMASHED) this.smashed.push(damage);
  }

  private describeDamage(at: Address, base: Address, annotation: Annotation): string {
    return `${pointer(at)} in or near object at ${pointer(base)} (${this.describeSite(annotation)})\n`;
  }

  private describeSite({ file, line, bytes }: Annotation): string {
    const name = this.boehm.hosted.process.memory.bytes.subarray(file, file + LONGEST_FILE_NAME);
    return `${file ? Buffer.from(name).toString().split("\0")[0] : "unknown"}:${line}, sz= ${bytes}`;
  }

  private *describe(base: Address): Steps<string> {
    const { boehm } = this;
    const annotation = this.annotations.get(base);
    const kind = boehm.blocks.kindOf(base);
    const size = boehm.blocks.sizeOf(base);
    if (!annotation) {
      const name = ["atomic", "composite", "uncollectable", "uncollectable"][kind.index] ?? "composite";
      return `object at ${pointer(base)} of appr. ${size} bytes (${name})\n`;
    }
    const described = kind.describe
      ? Buffer.from(
          yield* boehm.output.capture(DESCRIPTION_BYTES, (to) => boehm.call(kind.describe, base, to)),
        )
      : KIND_NAMES[kind.index];
    const name =
      described ?? `kind= ${kind.index}, descr= 0x${(kind.descriptorFor(size) >>> 0).toString(16)}`;
    return `${pointer(base)} (${this.describeSite(annotation)}, ${name})\n`;
  }

  private poke(at: Address, value: number): void {
    const { memory } = this.boehm.hosted.host;
    memory.prepareWrite(at, WORD);
    memory.words[at >>> 2] = value;
  }
}
