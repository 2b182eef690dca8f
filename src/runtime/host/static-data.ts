import { type Range, without } from "../../../emu/debug/ranges.ts";
import { type Module, SegmentType } from "../../../emu/elf/elf.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { Access } from "../../../emu/memory/pages.ts";
import type { Steps } from "../../gc/host.ts";
import type { RootRange } from "../../gc/tracing/roots.ts";
import type { Hosted } from "../hosted.ts";
import { peek } from "./guest-data.ts";

/** What is left of a root outside the holes. Each part keeps the root's origin. */
export function outside(root: RootRange, holes: Range[]): RootRange[] {
  return without([root], holes).map((part) => ({ ...root, ...part }));
}

/** A module's writable segments, less the part that turns read-only once it has been relocated. */
export function dataSegments({ elf, bias, path }: Module): RootRange[] {
  const rangeOf = ({ address, memorySize }: { address: number; memorySize: number }): Range => ({
    start: Math.ceil((address + bias) / 4) * 4,
    end: Math.ceil((address + bias + memorySize) / 4) * 4,
  });
  const readOnly = elf.segments.filter(({ type }) => type === SegmentType.Relro).map(rangeOf);
  return elf.loads
    .filter(({ protection }) => protection & Access.Write)
    .flatMap((segment) => outside({ kind: "static-data", name: path, ...rangeOf(segment) }, readOnly));
}

/** Applies the option precise_data to a runtime's static data. */
export class StaticData {
  private readonly pointerFree = new WeakMap<Module, Range[]>();

  constructor(private readonly hosted: Hosted) {}

  *narrow(thread: Thread, ranges: RootRange[]): Steps<RootRange[]> {
    if (!this.hosted.collector.options.precise_data) return ranges;
    const narrowed: RootRange[][] = [];
    for (const range of ranges) {
      const module = thread.process.modules.at(range.start);
      narrowed.push(module ? outside(range, yield* this.pointerFreeIn(thread, module)) : [range]);
    }
    return narrowed.flat();
  }

  private *pointerFreeIn(thread: Thread, module: Module): Steps<Range[]> {
    let ranges = this.pointerFree.get(module);
    if (!ranges) {
      const { DebugInfo } = yield* thread.awaitHost(import("../../../emu/debug/debug-info.ts"));
      ranges = new DebugInfo([module], (address) => peek(thread.process, address)).pointerFreeRanges(module);
      this.pointerFree.set(module, ranges);
    }
    return ranges;
  }
}
