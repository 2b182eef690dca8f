import type { Range } from "../../../emu/debug/ranges.ts";
import { callGuest } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import type { Steps } from "../../gc/host.ts";
import type { RootRange } from "../../gc/tracing/roots.ts";
import { plain } from "../entry-points.ts";
import { dataSegments, outside, StaticData } from "../host/static-data.ts";
import type { Hosted } from "../hosted.ts";
import type { EntryPoints } from "../runtime.ts";
import type { Settings } from "./settings.ts";

/** Boehm scans only the whole words of a range. */
function wordsOf(start: Address, end: Address): Range {
  return { start: Math.ceil(start / 4) * 4, end: end - (end % 4) };
}

/** Boehm's roots outside threads: the data of every module, and the ranges that the program adds or excludes. */
export class StaticRoots {
  private readonly staticData: StaticData;
  private readonly added = new Map<Address, Range>();
  private excluded: Range[] = [];
  private pushed: Range[] = [];

  constructor(
    private readonly hosted: Hosted,
    private readonly settings: Settings,
  ) {
    this.staticData = new StaticData(hosted);
  }

  entryPoints(): EntryPoints {
    const { hosted, added } = this;
    const push = plain(hosted, (start, end) => {
      this.pushed.push(wordsOf(start, end));
    });
    return {
      GC_add_roots: plain(hosted, (from, to) => {
        const { start, end } = wordsOf(from, to);
        added.set(start, { start, end: Math.max(end, added.get(start)?.end ?? 0) });
      }),
      GC_remove_roots: plain(hosted, (from, to) => {
        for (const { start, end } of added.values()) if (start >= from && end <= to) added.delete(start);
      }),
      GC_clear_roots: plain(hosted, () => added.clear()),
      GC_exclude_static_roots: plain(hosted, (from, to) => {
        this.excluded.push({ start: from - (from % 4), end: Math.ceil(to / 4) * 4 });
      }),
      GC_clear_exclusion_table: plain(hosted, () => {
        this.excluded = [];
      }),
      GC_push_all: push,
      GC_push_all_eager: push,
      GC_push_conditional: push,
    };
  }

  *list(thread: Thread): Steps<RootRange[]> {
    // Boehm finds the modules anew at each collection, unless it is told not to look.
    const modules = this.settings.get("no_dls") ? [] : thread.process.modules.all;
    const data = yield* this.staticData.narrow(thread, modules.flatMap(dataSegments));
    const added = [...this.added.values()].map((range): RootRange => ({ kind: "added-range", ...range }));
    this.pushed = [];
    const pushOtherRoots = this.settings.get("push_other_roots");
    if (pushOtherRoots) yield* callGuest(thread, pushOtherRoots);
    return [
      ...[...data, ...added].flatMap((range) => outside(range, this.excluded)),
      ...this.pushed.map((range): RootRange => ({ kind: "added-range", name: "GC_push_all", ...range })),
    ];
  }
}
