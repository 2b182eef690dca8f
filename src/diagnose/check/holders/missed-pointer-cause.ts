import { covers, type Range } from "../../../../emu/debug/ranges.ts";
import type { Thread } from "../../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../../emu/memory/pages.ts";
import { Attr } from "../../../gc/blocks/attr.ts";
import type { BlockDetails } from "../../../gc/debug/inspector.ts";
import type { Root, RootRange } from "../../../gc/tracing/roots.ts";
import { WORD } from "../../../gc/units.ts";
import { ownStack } from "../../../runtime/host/thread-roots.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import type { Place } from "../../describe/places.ts";
import type { CauseName } from "./causes.ts";
import type { Reference } from "./references.ts";

/** Says why a collection that is starting will miss a pointer. */
export class MissedPointerClassifier {
  private readonly ranges: RootRange[];
  /** The threads whose stacks or registers are among the roots. */
  private readonly known: Set<number | undefined>;

  constructor(
    private readonly hosted: Hosted,
    roots: readonly Root[],
    private readonly isAtExit: boolean,
  ) {
    this.ranges = roots.filter((root) => "start" in root);
    this.known = new Set(
      roots.filter(({ kind }) => kind === "stack" || kind === "register").map(({ thread }) => thread),
    );
  }

  /** The ranges that the collection takes for a thread's stack, or that lie in it. */
  scannedOf(thread: Thread): Range[] {
    const own = ownStack(thread);
    return this.ranges
      .filter((range) => (range.kind === "stack" && range.thread === thread.id) || covers(own, range.start))
      .map(({ start, end }) => ({ start, end }));
  }

  /** Undefined for a word that the collector has not missed. */
  causeFor(reference: Reference, place: Place): CauseName | undefined {
    if (reference.isInDeadBlock) return "deadBlock";
    if ("kernel" in reference) return "kernel";
    const unscanned =
      "address" in reference
        ? this.whyUnscanned(reference.address, place)
        : this.ofThread(reference.thread.id);
    // A register that would have kept the block cannot have been scanned.
    return (
      unscanned ?? this.whyIgnored(reference) ?? ("register" in reference ? "unscannedRegister" : undefined)
    );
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
    const { inspector } = this.hosted.collector;
    if (inspector.isSpareWord(block, address)) return "unscannedTail";
    // Had a mark procedure not skipped the word, it would have kept its block.
    if (inspector.hasMarkProcedure(block)) return "markProcedure";
    return inspector.scansWord(block, address) ? undefined : "pointerMap";
  }

  private outsideRoots(address: Address, { region, thread = 0, frame, holds }: Place): CauseName {
    const { process, collector, rules } = this.hosted;
    switch (region) {
      case "stack": {
        const owner = process.threads.get(thread) as Thread;
        const [own, { esp }] = [ownStack(owner), owner.registers];
        // While a thread is on a coroutine's stack, its depth on its own is unknown.
        if (frame === undefined && covers(own, esp) && address < esp) return "belowStackPointer";
        if (!covers(own, address)) return this.ofThread(thread) ?? "coroutine";
        return this.ofThread(thread) ?? (covers(own, esp) ? "stackLeftOut" : "suspendedStack");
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
    if (this.known.size > 0) return "unregisteredThread";
    return this.isAtExit ? "atExit" : "stackLeftOut";
  }

  /** For a word that the collector does scan: why its value does not keep the block. */
  private whyIgnored({ target, value }: Reference): CauseName | undefined {
    const { inspector } = this.hosted.collector;
    const block = inspector.blockAt(target) as BlockDetails;
    if (inspector.keeps(block, value)) return undefined;
    if (block.attr & Attr.NoInterior && value < block.end) return "interior";
    return value < block.base + block.size ? "displacement" : "pastTheEnd";
  }
}
