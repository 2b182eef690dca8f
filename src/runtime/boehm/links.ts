import type { Steps } from "../../gc/host.ts";
import type { Marks } from "../../gc/policy.ts";
import { type Address, WORD } from "../../gc/units.ts";
import { waiting } from "../entry-points.ts";
import { peek } from "../host/guest-data.ts";
import type { EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import { pointer } from "./output.ts";
import { GcStatus } from "./status.ts";
import { TableGrowth } from "./table-growth.ts";

/** sizeof(struct disappearing_link). */
const ENTRY_BYTES = 12;

/** Disappearing links: words that are zeroed when a block dies. */
export class Links {
  /** The block whose death clears each link. */
  private readonly targets = new Map<Address, Address>();
  private readonly table: TableGrowth;

  constructor(
    private readonly boehm: BoehmRuntime,
    private readonly kind: "disappearing" | "long",
  ) {
    this.table = new TableGrowth(boehm, this.targets, ENTRY_BYTES);
  }

  get size(): number {
    return this.targets.size;
  }

  /** What the table would take in the real collector's heap. */
  get tableBytes(): number {
    return this.table.bytes;
  }

  entryPoints(): EntryPoints {
    const { boehm, kind } = this;
    const name = kind === "long" ? "GC_register_long_link" : "GC_general_register_disappearing_link";
    const table: EntryPoints = {
      [name]: waiting((_thread, link, target) => this.register(link, target, name)),
      [`GC_unregister_${kind}_link`]: boehm.locked((link) => this.targets.delete(link)),
      [`GC_move_${kind}_link`]: waiting((_thread, link, to) => this.move(link, to)),
    };
    if (kind === "disappearing") {
      table.GC_register_disappearing_link = waiting((_thread, link) => this.registerWithin(link));
    }
    return table;
  }

  describe(): string[] {
    return [...this.targets].map(([link, target]) => `Object: ${pointer(target)}, link: ${pointer(link)}`);
  }

  /** Zeroes and forgets the links whose blocks are unmarked. */
  clear(marks: Marks): void {
    const { process } = this.boehm.hosted;
    for (const [link, target] of this.targets) {
      if (marks.isMarked(target) !== false) continue;
      this.targets.delete(link);
      if (peek(process, link) === 0) continue;
      process.memory.prepareWrite(link, WORD);
      process.memory.view.setUint32(link, 0, true);
    }
  }

  /** Forgets the links that lie in dead blocks themselves. */
  dropDangling(marks: Marks): void {
    for (const link of this.targets.keys()) if (marks.isMarked(link) === false) this.targets.delete(link);
  }

  private *registerWithin(link: Address): Steps<GcStatus> {
    const name = "GC_register_disappearing_link";
    const base = this.boehm.blocks.baseOf(link);
    if (base === 0) yield* this.boehm.output.abort(`Bad arg to ${name}`);
    return yield* this.register(link, base, name);
  }

  private *register(link: Address, target: Address, name: string): Steps<GcStatus> {
    const { boehm, targets } = this;
    if (link === 0 || link % WORD !== 0) yield* boehm.output.abort(`Bad arg to ${name}`);
    if (boehm.settings.get("find_leak")) return GcStatus.Unimplemented;
    yield* this.table.beforeInsert(link);
    return yield* boehm.withLock(() => {
      const known = targets.has(link);
      targets.set(link, target);
      return known ? GcStatus.Duplicate : GcStatus.Success;
    });
  }

  private *move(link: Address, to: Address): Steps<GcStatus> {
    const { boehm, targets } = this;
    if (to === 0 || to % WORD !== 0)
      yield* boehm.output.abort(`Bad new_link arg to GC_move_${this.kind}_link`);
    return yield* boehm.withLock(() => {
      const target = targets.get(link);
      if (target === undefined) return GcStatus.NotFound;
      if (to !== link && targets.has(to)) return GcStatus.Duplicate;
      targets.delete(link);
      targets.set(to, target);
      return GcStatus.Success;
    });
  }
}
