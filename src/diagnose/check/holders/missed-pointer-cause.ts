import { covers } from "../../../../emu/debug/ranges.ts";
import type { Address } from "../../../../emu/memory/pages.ts";
import { Attr } from "../../../gc/blocks/attr.ts";
import type { BlockDetails } from "../../../gc/debug/inspector.ts";
import type { Root, RootRange } from "../../../gc/tracing/roots.ts";
import { WORD } from "../../../gc/units.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import type { Place } from "../../describe/places.ts";
import type { CauseName } from "./causes.ts";
import type { Reference } from "./references.ts";

/** Says why a collection that is starting will miss a pointer. */
export class MissedPointerClassifier {
  private readonly ranges: RootRange[];
  /** The threads whose stacks are among the roots. */
  private readonly known: Set<number | undefined>;

  constructor(
    private readonly hosted: Hosted,
    roots: readonly Root[],
  ) {
    this.ranges = roots.filter((root) => "start" in root);
    this.known = new Set(roots.filter(({ kind }) => kind === "stack").map(({ thread }) => thread));
  }

  /** Undefined for a register that the collector rightly ignores, since a call has clobbered it. */
  causeFor(reference: Reference, place: Place): CauseName | undefined {
    if (reference.isInDeadBlock) return "deadBlock";
    const unscanned =
      "address" in reference
        ? this.whyUnscanned(reference.address, place)
        : this.ofThread(reference.thread.id);
    return unscanned ?? this.whyIgnored(reference);
  }

  private whyUnscanned(address: Address, place: Place): CauseName | undefined {
    const ranges = this.ranges.filter((range) => covers(range, address));
    if (ranges.some(({ start, end }) => (address - start) % WORD === 0 && address + WORD <= end))
      return undefined;
    const block = this.hosted.collector.inspector.blockAt(address);
    if (block) return this.inBlock(block, address);
    if (ranges.length > 0 && address % WORD !== 0) return "misaligned";
    if (ranges.some(({ start }) => start % WORD !== 0)) return "misalignedRange";
    return this.outsideRoots(address, place);
  }

  private inBlock(block: BlockDetails, address: Address): CauseName | undefined {
    if (block.attr & Attr.NoScan) return "noScanBlock";
    if (address % WORD !== 0) return "misaligned";
    return this.hosted.collector.inspector.scansWord(block, address) ? undefined : "pointerMap";
  }

  private outsideRoots(address: Address, { region, thread = 0, frame, holds }: Place): CauseName {
    const { process, collector, rules } = this.hosted;
    switch (region) {
      case "stack": {
        const isInUse = frame !== undefined || address >= (process.threads.get(thread)?.registers.esp ?? 0);
        return isInUse ? (this.ofThread(thread) ?? "coroutine") : "belowStackPointer";
      }
      case "thread-local":
        // Registering the thread helps only if the runtime scans thread-local storage at all.
        return rules.scansThreadLocals && this.ofThread(thread) === "unregisteredThread"
          ? "unregisteredLocal"
          : "threadLocal";
      case "static-data":
        return collector.options.precise_data && holds === "not-a-pointer" ? "untypedData" : "unscannedData";
      default:
        return "foreignMemory";
    }
  }

  private ofThread(thread: number): CauseName | undefined {
    if (this.known.has(thread)) return undefined;
    return this.known.size === 0 ? "atExit" : "unregisteredThread";
  }

  /** For a word that the collector does scan: why its value does not keep the block. */
  private whyIgnored({ target, value }: Reference): CauseName | undefined {
    const { inspector } = this.hosted.collector;
    const block = inspector.blockAt(target) as BlockDetails;
    if (inspector.keeps(block, value)) return undefined;
    return block.attr & Attr.NoInterior && value < block.end ? "interior" : "pastTheEnd";
  }
}
