import { Attr } from "../../gc/blocks/attr.ts";
import { CONSERVATIVE, type LayoutId } from "../../gc/blocks/layouts.ts";
import type { Steps } from "../../gc/host.ts";
import { type Address, WORD } from "../../gc/units.ts";
import { waiting } from "../entry-points.ts";
import type { EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import {
  BITMAP_BITS,
  type Descriptor,
  layoutBits,
  MAX_PROCEDURES,
  selects,
  Tag,
  tagOf,
} from "./descriptors.ts";
import { BOEHM_GRANULE, LARGEST_SMALL_OBJECT } from "./sizes.ts";

export enum StandardKind {
  Atomic = 0,
  Normal = 1,
  Uncollectable = 2,
  AtomicUncollectable = 3,
}

const MAX_KINDS = 16;
/** GC_RESERVED_MARK_PROCS. */
const RESERVED_PROCEDURES = 8;
const FREE_LIST_BYTES = (LARGEST_SMALL_OBJECT / BOEHM_GRANULE + 1) * WORD;

/** Boehm's obj_kind: how blocks are cleared, scanned and reclaimed. */
export class Kind {
  layout: LayoutId = CONSERVATIVE;
  /** Guest functions, or 0. */
  disclaim: Address = 0;
  describe: Address = 0;
  /** Whether even a dead block keeps what it points to, for the sake of its disclaim procedure. */
  marksUnconditionally = false;

  constructor(
    readonly index: number,
    public descriptor: Descriptor,
    /** Whether the block's size is added to the descriptor. */
    readonly adjusts: boolean,
    readonly clears: boolean,
    readonly attr: number,
    /** Whether the program made it. Its blocks are then listed in `BoehmBlocks.custom`. */
    readonly isCustom: boolean,
  ) {}

  descriptorFor(size: number): Descriptor {
    return (this.descriptor + (this.adjusts ? size : 0)) | 0;
  }
}

/** The kinds of block, and the program's mark procedures. */
export class Kinds {
  readonly all = [
    new Kind(StandardKind.Atomic, 0, false, false, Attr.NoScan, false),
    new Kind(StandardKind.Normal, 0, true, true, 0, false),
    new Kind(StandardKind.Uncollectable, 0, true, true, Attr.Uncollectable, false),
    new Kind(StandardKind.AtomicUncollectable, 0, false, false, Attr.NoScan | Attr.Uncollectable, false),
  ];
  readonly procedures = new Array<Address>(RESERVED_PROCEDURES).fill(0);
  /** The arrays from GC_new_free_list. They stay empty, since the hosted collector has its own lists. */
  readonly freeLists: Address[] = [];

  constructor(private readonly boehm: BoehmRuntime) {}

  entryPoints(): EntryPoints {
    const { boehm } = this;
    const newKind = waiting((_thread, _list, descriptor, adjusts, clears) =>
      this.newKind(descriptor, adjusts !== 0, clears !== 0),
    );
    const newProcedure = waiting((_thread, procedure) => this.newProcedure(procedure));
    const newFreeList = waiting(() => this.newFreeList());
    return {
      GC_new_kind: newKind,
      GC_new_kind_inner: newKind,
      GC_new_proc: newProcedure,
      GC_new_proc_inner: newProcedure,
      GC_new_free_list: newFreeList,
      GC_new_free_list_inner: newFreeList,
      GC_register_disclaim_proc: boehm.locked((kind, procedure, marksUnconditionally) => {
        if (boehm.settings.get("find_leak")) return;
        this.at(kind).disclaim = procedure;
        this.at(kind).marksUnconditionally = marksUnconditionally !== 0;
      }),
      GC_register_describe_type_fn: boehm.locked((kind, describe) => {
        this.at(kind).describe = describe;
      }),
    };
  }

  at(index: number): Kind {
    const message = `the program uses Boehm's kind ${index}, which GC_new_kind has not made.`;
    return this.all[index] ?? this.boehm.hosted.abort({ kind: "damage", message });
  }

  /** The layout of a block that markers must leave alone. */
  get noPointers(): LayoutId {
    return this.boehm.hosted.collector.layouts.register({ words: 1, bits: [0], beyond: "skip" });
  }

  *newKind(descriptor: Descriptor, adjusts: boolean, clears: boolean, isCustom = true): Steps<number> {
    if (this.all.length === MAX_KINDS) yield* this.boehm.output.abort("Too many kinds");
    const attr = descriptor === 0 && !adjusts ? Attr.NoScan : 0;
    const kind = new Kind(this.all.length, descriptor | 0, adjusts, clears, attr, isCustom);
    if (tagOf(descriptor) === Tag.Bitmap && !adjusts) {
      const bits = layoutBits(BITMAP_BITS, (word) => selects(descriptor, word));
      kind.layout = this.boehm.hosted.collector.layouts.register({
        words: BITMAP_BITS,
        bits,
        beyond: "skip",
      });
    } else if (tagOf(descriptor) !== Tag.Length) {
      kind.layout = this.noPointers;
    }
    // The real collector allocates a list for each kind of its own, which takes a size class.
    this.boehm.sizes.sizeFor(FREE_LIST_BYTES);
    return this.all.push(kind) - 1;
  }

  *newProcedure(procedure: Address): Steps<number> {
    if (this.procedures.length === MAX_PROCEDURES) yield* this.boehm.output.abort("Too many mark procedures");
    return this.procedures.push(procedure) - 1;
  }

  private *newFreeList(): Steps<Address> {
    const list = yield* this.boehm.allocation.allocate(FREE_LIST_BYTES, StandardKind.Atomic);
    if (list === 0) yield* this.boehm.output.abort("Failed to allocate freelist for new kind");
    this.boehm.hosted.process.memory.zero(list, FREE_LIST_BYTES);
    this.freeLists.push(list);
    return list;
  }
}
