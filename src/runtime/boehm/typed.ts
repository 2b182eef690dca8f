// The allocators of gc_typed.h, gc_gcj.h and gc_disclaim.h, each of which has kinds of its own.
import { CONSERVATIVE, type Layout, type LayoutId } from "../../gc/blocks/layouts.ts";
import type { Steps } from "../../gc/host.ts";
import { type Address, WORD } from "../../gc/units.ts";
import { waiting } from "../entry-points.ts";
import type { EntryPoints } from "../runtime.ts";
import type { Request } from "./allocation.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import {
  BITMAP_BITS,
  type Descriptor,
  indirectDescriptor,
  layoutBits,
  procedureDescriptor,
  procedureOf,
  selects,
  Tag,
  tagOf,
  wordsOf,
} from "./descriptors.ts";
import { DEBUG_HEADER_BYTES } from "./sizes.ts";

/** sizeof(struct LeafDescriptor), which an array may have at its end. */
const LEAF_BYTES = 16;
/** The low bit of a finalized block's first word says that the word holds a closure. */
export const CLOSURE_FLAG = 1;

export class TypedAllocation {
  /** The kind of GC_finalized_malloc's blocks, or 0. */
  finalizedKind = 0;
  private explicitKind = 0;
  private arrayKind = 0;
  /** The index of the procedure that stands for a long bitmap. Its environment is a layout's id. */
  private bitmapProcedure = -1;
  /** By descriptor, and by the element's size for an array. */
  private readonly layouts = new Map<string, LayoutId | undefined>();
  private readonly complexArrays = new Set<Address>();

  constructor(private readonly boehm: BoehmRuntime) {}

  entryPoints(): EntryPoints {
    const { boehm } = this;
    const gcj = (request: Request): EntryPoints[string] =>
      waiting((_thread, bytes, type) =>
        this.withFirstWord(type, boehm.allocation.allocate(bytes, boehm.settings.get("gcj_kind"), request)),
      );
    return {
      GC_make_descriptor: waiting((_thread, bitmap, words) => this.makeDescriptor(bitmap, words)),
      GC_malloc_explicitly_typed: waiting((_thread, bytes, type) => this.allocate(bytes, type, false)),
      GC_malloc_explicitly_typed_ignore_off_page: waiting((_thread, bytes, type) =>
        this.allocate(bytes, type, true),
      ),
      GC_calloc_explicitly_typed: waiting((_thread, count, bytes, type) =>
        this.allocateArray(count, bytes, type),
      ),

      GC_init_gcj_malloc: waiting((_thread, index, procedure) => this.initializeGcj(index, procedure)),
      GC_gcj_malloc: gcj({}),
      GC_gcj_malloc_ignore_off_page: gcj({ ignoresOffPage: true }),

      GC_init_finalized_malloc: waiting(() => this.initializeFinalized()),
      GC_finalized_malloc: waiting((_thread, bytes, closure) => this.allocateFinalized(bytes, closure)),
    };
  }

  /** The layout that a descriptor from GC_make_descriptor stands for, if it is too long for one word. */
  layoutOfProcedure(descriptor: Descriptor): Layout | undefined {
    const { index, environment } = procedureOf(descriptor);
    if (tagOf(descriptor) !== Tag.Procedure || index !== this.bitmapProcedure) return undefined;
    return this.boehm.hosted.collector.layouts.all[environment];
  }

  /**
   * Where the descriptor of a block from GC_calloc_explicitly_typed lies in the real collector, which decides how
   * it is finalized. The block's last word points to it: a pointer to itself, or a link that disappears.
   */
  arrayDescriptorOf(base: Address): Address | "outside" | undefined {
    const { blocks } = this.boehm;
    if (this.arrayKind === 0 || blocks.kindOf(base).index !== this.arrayKind) return undefined;
    return this.complexArrays.has(base) ? "outside" : base + blocks.sizeOf(base) - WORD - LEAF_BYTES;
  }

  *withFirstWord(value: number, allocation: Steps<Address>): Steps<Address> {
    const block = yield* allocation;
    if (block) this.boehm.hosted.process.user.setWord(block, value);
    return block;
  }

  private *initialize(): Steps {
    const { kinds } = this.boehm;
    yield* this.boehm.initialize();
    if (this.explicitKind !== 0) return;
    this.explicitKind = yield* kinds.newKind(Tag.Length, true, true, false);
    this.bitmapProcedure = yield* kinds.newProcedure(0);
    // The real collector has a procedure for arrays too.
    yield* kinds.newProcedure(0);
    this.arrayKind = yield* kinds.newKind(Tag.Length, true, true, false);
  }

  private *makeDescriptor(bitmap: Address, length: number): Steps<Descriptor> {
    yield* this.initialize();
    const { process, collector } = this.boehm.hosted;
    const given = process.user.words(bitmap, Math.ceil(length / 32));
    const isPointer = (word: number): boolean => ((given[word >>> 5] >>> word) & 1) === 1;
    let words = length;
    while (words > 0 && !isPointer(words - 1)) words--;
    let leading = 0;
    while (leading < words && isPointer(leading)) leading++;
    if (leading === words) return words * WORD;
    if (words > BITMAP_BITS) {
      const layout = collector.layouts.register({
        words,
        bits: layoutBits(words, isPointer),
        beyond: "skip",
      });
      return procedureDescriptor(this.bitmapProcedure, layout);
    }
    let descriptor: Descriptor = Tag.Bitmap;
    for (let word = 0; word < words; word++) if (isPointer(word)) descriptor |= 1 << (31 - word);
    return descriptor;
  }

  /** The real collector keeps the descriptor in the block's last word, which has the spare byte too. */
  private get overhead(): number {
    return WORD - this.boehm.sizes.extra;
  }

  private *allocate(bytes: number, descriptor: Descriptor, ignoresOffPage: boolean): Steps<Address> {
    yield* this.initialize();
    const { allocation, blocks, kinds } = this.boehm;
    const layout = this.layoutFor(descriptor, 0);
    const request = { ignoresOffPage, layout: layout ?? kinds.noPointers, overhead: this.overhead };
    const block = yield* allocation.allocate(Math.max(bytes, 1), this.explicitKind, request);
    if (block && layout === undefined) blocks.custom.set(block, descriptor);
    return block;
  }

  private *allocateArray(count: number, bytes: number, descriptor: Descriptor): Steps<Address> {
    yield* this.initialize();
    const { allocation } = this.boehm;
    if (count * bytes >= 2 ** 32) return yield* allocation.outOfMemory(2 ** 32 - 1, false);
    if (count <= 1 || bytes === 0) return yield* this.allocate(count * bytes, descriptor, false);
    const isSimple = descriptor === 0 || (tagOf(descriptor) === Tag.Length && descriptor === bytes);
    const hasLeaf = !isSimple && !isComplex(count, bytes, descriptor);
    const layout =
      (bytes % WORD === 0 || descriptor === 0 ? this.layoutFor(descriptor, bytes) : undefined) ??
      CONSERVATIVE;
    const request = { layout, overhead: this.overhead + (hasLeaf ? LEAF_BYTES : 0) };
    const kind = isSimple ? this.explicitKind : this.arrayKind;
    const block = yield* allocation.allocate(count * bytes, kind, request);
    if (isSimple || hasLeaf) this.complexArrays.delete(block);
    else this.complexArrays.add(block);
    return block;
  }

  /** `stride` is 0 for a single object. Returns undefined for a descriptor that no layout can stand for. */
  private layoutFor(descriptor: Descriptor, stride: number): LayoutId | undefined {
    const key = `${descriptor} ${stride}`;
    if (!this.layouts.has(key)) this.layouts.set(key, this.makeLayout(descriptor, stride));
    return this.layouts.get(key);
  }

  private makeLayout(descriptor: Descriptor, stride: number): LayoutId | undefined {
    if (descriptor === 0) return this.boehm.kinds.noPointers;
    const long = this.layoutOfProcedure(descriptor);
    if (!long && tagOf(descriptor) >= Tag.Procedure) return undefined;
    const words = stride / WORD || (long?.words ?? wordsOf(descriptor));
    const bits = layoutBits(words, (word) => (long ? long.scans(word) : selects(descriptor, word)));
    return this.boehm.hosted.collector.layouts.register({ words, bits, beyond: stride ? "repeat" : "skip" });
  }

  private *initializeGcj(index: number, procedure: Address): Steps {
    const { kinds, settings, environment, output } = this.boehm;
    yield* this.boehm.initialize();
    if (settings.get("gcj_kind") !== 0) return;
    if (index >= kinds.procedures.length) yield* output.abort("GC_init_gcj_malloc: bad index");
    kinds.procedures[index] = procedure;
    if (environment.has("GC_IGNORE_GCJ_INFO")) {
      settings.set("gcj_kind", yield* kinds.newKind(Tag.Length, true, true));
      settings.set("gcj_debug_kind", settings.get("gcj_kind"));
    } else {
      settings.set("gcj_kind", yield* kinds.newKind(indirectDescriptor(WORD), false, true));
      settings.set("gcj_debug_kind", yield* kinds.newKind(procedureDescriptor(index, 1), false, true));
    }
  }

  private *initializeFinalized(): Steps {
    const { kinds, blocks, settings } = this.boehm;
    yield* this.boehm.initialize();
    if (this.finalizedKind !== 0) return;
    for (const offset of [WORD, CLOSURE_FLAG, DEBUG_HEADER_BYTES + CLOSURE_FLAG])
      blocks.validOffsets[offset] = 1;
    this.finalizedKind = yield* kinds.newKind(Tag.Length, true, true);
    kinds.at(this.finalizedKind).marksUnconditionally = !settings.get("find_leak");
  }

  private *allocateFinalized(bytes: number, closure: Address): Steps<Address> {
    const allocation = this.boehm.allocation.allocate(bytes + WORD, this.finalizedKind);
    const block = yield* this.withFirstWord(closure | CLOSURE_FLAG, allocation);
    return block && block + WORD;
  }
}

/** Boehm pairs up the small elements of a long array. If one is left over, the descriptor lies outside the block. */
function isComplex(count: number, bytes: number, descriptor: Descriptor): boolean {
  if (tagOf(descriptor) === Tag.Procedure || bytes % WORD !== 0) return false;
  for (let left = count, size = bytes; left > 50 && size <= BITMAP_BITS / 2; left >>>= 1, size *= 2) {
    if (left % 2 === 1) return true;
  }
  return false;
}
