import type { Address } from "../../../emu/memory/pages.ts";
import type { Marks } from "../../gc/policy.ts";
import { plain } from "../entry-points.ts";
import { peek } from "../host/guest-data.ts";
import type { Hosted } from "../hosted.ts";
import type { EntryPoints } from "../runtime.ts";

/** From gc.h. */
export enum GcStatus {
  Success = 0,
  Duplicate = 1,
  NotFound = 4,
}

/** Disappearing links: words that are zeroed when a block dies. */
export class Links {
  /** The block whose death clears each link. */
  private readonly targets = new Map<Address, Address>();

  constructor(private readonly hosted: Hosted) {}

  get size(): number {
    return this.targets.size;
  }

  /** `kind` is "disappearing" or "long". */
  entryPoints(kind: string): EntryPoints {
    const { hosted } = this;
    const register = plain(hosted, (link, target) => this.register(link, target));
    const shared = {
      [`GC_unregister_${kind}_link`]: plain(hosted, (link) => this.targets.delete(link)),
      [`GC_move_${kind}_link`]: plain(hosted, (link, to) => this.move(link, to)),
    };
    if (kind === "long") return { ...shared, GC_register_long_link: register };
    return {
      ...shared,
      GC_general_register_disappearing_link: register,
      GC_register_disappearing_link: plain(hosted, (link) =>
        this.register(link, hosted.collector.blocks.addrOf(link)),
      ),
    };
  }

  /** Zeroes and forgets the links whose blocks are unmarked. */
  clear(marks: Marks): void {
    const { process } = this.hosted;
    for (const [link, target] of this.targets) {
      if (marks.isMarked(target) !== false) continue;
      this.targets.delete(link);
      if (peek(process, link) === 0) continue;
      process.memory.prepareWrite(link, 4);
      process.memory.view.setUint32(link, 0, true);
    }
  }

  /** Forgets the links that lie in dead blocks themselves. */
  dropDangling(marks: Marks): void {
    for (const link of this.targets.keys()) if (marks.isMarked(link) === false) this.targets.delete(link);
  }

  private register(link: Address, target: Address): GcStatus {
    const known = this.targets.has(link);
    this.targets.set(link, target);
    return known ? GcStatus.Duplicate : GcStatus.Success;
  }

  private move(link: Address, to: Address): GcStatus {
    const target = this.targets.get(link);
    if (target === undefined) return GcStatus.NotFound;
    if (to !== link && this.targets.has(to)) return GcStatus.Duplicate;
    this.targets.delete(link);
    this.targets.set(to, target);
    return GcStatus.Success;
  }
}
